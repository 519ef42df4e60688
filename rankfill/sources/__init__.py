"""One dataset from many files or partitions, read where they lie, by a cluster if there is one."""

from rankfill.sources.reading import is_dask_frame, read_frame, read_source
from rankfill.sources.request import asked_source

__all__ = ["asked_source", "is_dask_frame", "read_frame", "read_source"]
