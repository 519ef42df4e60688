"""What crosses the wire or is stored as JSON. Pydantic only, so the client can share it."""
