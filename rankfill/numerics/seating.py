"""Keeping a fit's threads on different cores.

In a virtual machine Linux takes a sleeping core for a busy one, and wakes a thread beside its
waker. Short tasks then share one core. A thread pool that starts from a seated thread would keep
its seat for good, so only a process of our own turns this on.
"""

import ctypes
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_present_core: Callable[[], int] | None = None


def turn_on() -> None:
    global _present_core
    if sys.platform == "linux":
        _present_core = ctypes.PyDLL(None).sched_getcpu


@contextmanager
def seated(threads: int) -> Iterator[set[int]]:
    """Hold the calling thread on its core, and give the other cores. With spare ones, do not."""
    if not _present_core or not 1 < len(cores := os.sched_getaffinity(0)) <= threads:
        yield set()
        return
    own = {_present_core()}
    keep_to(own)
    try:
        yield cores - own
    finally:
        keep_to(cores)


def keep_to(cores: set[int]) -> None:
    """For the calling thread alone, if there are any."""
    if cores:
        with suppress(OSError):
            os.sched_setaffinity(0, cores)
