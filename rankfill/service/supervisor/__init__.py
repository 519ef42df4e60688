"""The processes behind `rankfill serve`: started, restarted, and never left behind."""
