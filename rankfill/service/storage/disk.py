"""The local disk: file locks, scratch folders, and its failures as errors that users can act on."""

import errno
import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rankfill.errors import StorageFull, Unavailable

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NOT_THE_DISK = (errno.ENOMEM, errno.EMFILE, errno.ENFILE)
# A new scratch folder is unlocked for a moment.
_SETTLED_SECONDS = 5


@contextmanager
def disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise StorageFull(
                f"The data folder's disk has no room left ({error.strerror}). Delete jobs and "
                "datasets that are no longer needed, or give it more space, then try again."
            ) from error
        if error.errno in _NOT_THE_DISK:
            raise Unavailable(
                f"The system has refused this process more memory or files ({error.strerror}). "
                "Try again shortly; if it lasts, raise its limits.",
                code="out_of_resources",
            ) from error
        raise Unavailable(
            f"The data folder cannot be used ({error}). Check its disk and its permissions.",
            code="store_unavailable",
        ) from error


@contextmanager
def flocked(path: Path, mode: int = fcntl.LOCK_EX) -> Iterator[None]:
    """Lock a file or a folder against other threads and processes."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, mode)
        yield
    finally:
        # Closing alone would leave the lock with any child that was forked meanwhile.
        fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class Scratch:
    """Private folders for files in the making. Each is locked for as long as its owner lives."""

    def __init__(self, root: Path) -> None:
        self._root = root
        with disk_errors():
            root.mkdir(parents=True, exist_ok=True)

    @contextmanager
    def __call__(self) -> Iterator[Path]:
        with disk_errors():
            folder = Path(tempfile.mkdtemp(dir=self._root))
            with flocked(folder):
                try:
                    yield folder
                finally:
                    shutil.rmtree(folder, ignore_errors=True)

    def sweep(self) -> None:
        """Remove what killed processes left."""
        for folder in self._root.iterdir():
            with suppress(BlockingIOError, FileNotFoundError):
                if time.time() - folder.stat().st_mtime > _SETTLED_SECONDS:
                    with flocked(folder, fcntl.LOCK_EX | fcntl.LOCK_NB):
                        shutil.rmtree(folder, ignore_errors=True)
