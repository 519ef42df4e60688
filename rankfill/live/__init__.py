"""A model that follows what has happened since its fit. `service.live` stores and shares that."""
