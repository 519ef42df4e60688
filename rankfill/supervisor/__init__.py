"""The processes behind `rankfill serve`: starting them, restarting them, and leaving none behind."""
