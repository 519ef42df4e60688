"""Giving freed memory back to the system."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache


def trim_heap() -> None:
    """glibc keeps freed blocks of up to 32 MB, for each thread apart. Reading and sorting leave
    a worker with more of those than of entries, and Dask would count them against its limit.
    """
    if trim := _malloc_trim():
        trim(0)


@cache
def _malloc_trim() -> Callable[[int], int] | None:
    return getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
