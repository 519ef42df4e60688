"""What the processes of one API know together, in memory that they share."""

import fcntl
import mmap
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, get_args

import numpy as np

Slot = Literal["streams", "uploads", "spectra", "evaluations"]

# A process that falls further behind misses some, and then trusts an alias for its usual second.
_KEPT_CHANGES = 1024
_SEAT = np.dtype([(name, np.int64) for name in ("pid", *get_args(Slot))])
_NAME = np.dtype("S128")  # Longer than any alias or id.


class Board:
    """The slots that each process has taken, and the latest aliases and jobs that have changed.

    `file` is an open file that the siblings share. A process on its own needs none.
    """

    def __init__(self, file: int = -1, seats: int = 1, seat: int = 0) -> None:
        layout = np.dtype(
            [("changes", np.int64), ("seats", _SEAT, (seats,)), ("names", _NAME, _KEPT_CHANGES)]
        )
        self._file, self._lock = file, threading.Lock()
        self.seat, self.is_shared = seat, file >= 0
        if self.is_shared:
            os.ftruncate(file, layout.itemsize)
        memory = mmap.mmap(file, layout.itemsize)
        fields = np.frombuffer(memory, layout)[0]
        self._seats, self._names = fields["seats"], fields["names"]
        self._changes = memoryview(memory).cast("q")  # Read by every lookup, so without NumPy.
        self._changes_seen = self._changes[0]
        self._seats[seat] = 0  # Whatever a process that died in this seat still held.
        self._seats["pid"][seat] = os.getpid()

    def pids(self) -> list[int]:
        return list(map(int, self._seats["pid"]))

    def taken(self, slot: Slot) -> int:
        return int(self._seats[slot].sum())

    def take(self, slot: Slot, limit: int) -> bool:
        with self._alone():
            is_free = self.taken(slot) < limit
            self._seats[slot][self.seat] += is_free
        return is_free

    def release(self, slot: Slot) -> None:
        self._seats[slot][self.seat] -= 1

    def post_change(self, name: str) -> None:
        with self._alone():
            self._names[self._changes[0] % _KEPT_CHANGES] = name.encode()
            self._changes[0] += 1

    def new_changes(self) -> list[str]:
        """The names that any process has posted since this one last asked."""
        seen, self._changes_seen = self._changes_seen, self._changes[0]
        if seen == self._changes_seen:
            return []
        numbers = range(seen, self._changes_seen)[-_KEPT_CHANGES:]
        return [self._names[number % _KEPT_CHANGES].decode(errors="replace") for number in numbers]

    @contextmanager
    def _alone(self) -> Iterator[None]:
        with self._lock:
            if not self.is_shared:
                yield
                return
            fcntl.lockf(self._file, fcntl.LOCK_EX)
            try:
                yield
            finally:
                fcntl.lockf(self._file, fcntl.LOCK_UN)
