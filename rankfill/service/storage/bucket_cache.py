"""A bounded local cache of a bucket's files, which the processes of one machine share."""

import os
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from rankfill.service.storage.disk import disk_errors


class BucketCache:
    def __init__(self, root: Path, most_bytes: int) -> None:
        self._root = root
        self._most_bytes = most_bytes

    def open(self, key: str) -> BinaryIO | None:
        with disk_errors(), suppress(FileNotFoundError):
            os.utime(self._root / key)
            return (self._root / key).open("rb")
        return None

    def keep(self, key: str, file: Path) -> None:
        """Take over a file, and evict the least recently opened ones to make room."""
        path = self._root / key
        with disk_errors():
            path.parent.mkdir(parents=True, exist_ok=True)
            file.replace(path)
        others = self._oldest_first()
        excess = sum(size for _, size, _ in others) - self._most_bytes
        for _, size, other in others:
            if excess > 0 and other != key:
                self.drop(other)
                excess -= size

    def drop(self, key: str) -> None:
        (self._root / key).unlink(missing_ok=True)

    def keys(self) -> set[str]:
        return {str(path.relative_to(self._root)) for path in self._root.glob("*/*")}

    def _oldest_first(self) -> list[tuple[float, int, str]]:
        found = []
        for key in self.keys():
            with suppress(FileNotFoundError):
                stat = (self._root / key).stat()
                found.append((stat.st_mtime, stat.st_size, key))
        return sorted(found)
