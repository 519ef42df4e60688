"""The routes. Each checks its request, calls the store or a model, and shapes the answer."""
