"""One dataset from many files or partitions, read where they lie, by a cluster if there is one."""

from rankfill.sources.reading import read_frame, read_source
from rankfill.sources.request import asked_source

__all__ = ["asked_source", "read_frame", "read_source"]
