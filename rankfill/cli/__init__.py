"""The `rankfill` command."""

from rankfill.cli.commands import main

__all__ = ["main"]
