"""Models and datasets as files."""
