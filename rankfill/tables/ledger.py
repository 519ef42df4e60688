"""Where pickles of the first release look for `Reading`."""

from rankfill.tables.reader import Reading

__all__ = ["Reading"]
