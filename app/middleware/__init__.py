"""What every request passes through. Plain ASGI, because each microsecond here slows lookups."""
