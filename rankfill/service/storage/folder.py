"""Blobs as files in a folder."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rankfill.errors import StorageFull
from rankfill.service.storage.blobs import Rewrite
from rankfill.service.storage.disk import Scratch, disk_errors, flocked, sync

_RESERVE_FILES = 8
_RESERVE_FILE_BYTES = 32 * 1024


class Folder:
    def __init__(self, root: Path, scratch: Scratch) -> None:
        self._root = root
        self._scratch = scratch
        self._update_lock = root / "run" / "update.lock"
        self._store_lock = root / "run" / "store.lock"
        self._reserve = [f"run/reserve-{number}" for number in range(_RESERVE_FILES)]
        with disk_errors():
            (root / "run").mkdir(exist_ok=True)
            self._update_lock.touch()
            self._store_lock.touch()

    def check(self) -> None:
        """Opening the folder has shown that it can be written."""

    def read(self, key: str) -> bytes | None:
        with disk_errors(), suppress(FileNotFoundError):
            return (self._root / key).read_bytes()
        return None

    def write(self, key: str, content: bytes) -> None:
        with self._scratch() as folder:
            (folder / "blob").write_bytes(content)
            self.move_in(key, folder / "blob")

    def update(self, key: str, change: Rewrite, *, urgent: bool = False) -> None:
        with disk_errors(), flocked(self._update_lock):
            content = change(self.read(key))
            if content is None:
                return
            try:
                self.write(key, content)
            except StorageFull:
                if not (urgent and self._write_from_reserve(key, content)):
                    raise

    def move_in(self, key: str, file: Path) -> None:
        path = self._root / key
        with disk_errors():
            if not path.parent.exists():
                path.parent.mkdir(exist_ok=True)
                sync(self._root)
            sync(file)
            file.replace(path)
            sync(path.parent)

    def open(self, key: str) -> BinaryIO | None:
        with disk_errors(), suppress(FileNotFoundError):
            return (self._root / key).open("rb")
        return None

    def drop_cached(self, key: str) -> bool:
        return False

    def delete(self, key: str) -> None:
        path = self._root / key
        with disk_errors(), suppress(FileNotFoundError):
            path.unlink()
            sync(path.parent)

    def names(self, prefix: str, *, older_than: float = 0) -> list[str]:
        names = []
        with disk_errors(), suppress(FileNotFoundError), os.scandir(self._root / prefix) as files:
            for file in files:
                with suppress(FileNotFoundError):
                    if not older_than or time.time() - file.stat().st_mtime > older_than:
                        names.append(file.name)
        return names

    @contextmanager
    def locked(self) -> Iterator[None]:
        with disk_errors(), flocked(self._store_lock):
            yield

    def tidy(self) -> None:
        with suppress(StorageFull):
            for spare in self._reserve:
                self.update(spare, lambda held: None if held else os.urandom(_RESERVE_FILE_BYTES))

    def _write_from_reserve(self, key: str, content: bytes) -> bool:
        """Overwrite a file's blocks: were they freed first, whatever filled the disk could win."""
        for spare in (self._root / name for name in self._reserve):
            if spare.exists():
                with spare.open("r+b") as file:
                    file.write(content)
                    file.truncate()
                self.move_in(key, spare)
                return True
        return False
