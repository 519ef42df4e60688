"""Matrix completion with nothing to tune."""
