"""The folder or bucket prefix that sources lie under, and which files a pattern means."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import IO, NamedTuple, Protocol

from obstore.exceptions import BaseError
from obstore.store import S3Store

from rankfill.errors import InvalidInput, Unavailable
from rankfill.service.storage.s3 import open_bucket
from rankfill.tables.notes import quoted

# What Spark and Hadoop leave beside the data, such as _SUCCESS and .part-0.crc.
_NOT_DATA = ("_", ".")
_ANY_DEPTH = "**"
_RETRY_SECONDS = 10


class Child(NamedTuple):
    name: str
    is_folder: bool


class Root(Protocol):
    """Paths are relative to it, with `/` between names. It travels to the workers."""

    def children(self, folder: str) -> list[Child]: ...

    def identity(self, path: str) -> str:
        """The same for all paths to one file or folder. One that leads outside is refused."""

    def opened(self, path: str) -> AbstractContextManager[IO[bytes]]: ...


@dataclass(frozen=True)
class FolderRoot:
    path: Path

    def children(self, folder: str) -> list[Child]:
        with _unreadable(folder), os.scandir(self.identity(folder)) as found:
            # Pipes and devices are left out. A link is kept, to be refused if it leads astray.
            return [
                Child(one.name, one.is_dir())
                for one in found
                if one.is_symlink() or one.is_dir() or one.is_file()
            ]

    def identity(self, path: str) -> str:
        real = os.path.realpath(self.path / path)
        if not Path(real).is_relative_to(os.path.realpath(self.path)):
            raise _outside(path)
        return real

    @contextmanager
    def opened(self, path: str) -> Iterator[IO[bytes]]:
        """Name by name and following no link, so that one swapped in since the check fails."""
        root = os.path.realpath(self.path)
        with _unreadable(path):
            descriptor = os.open(root, os.O_RDONLY)
            for name in Path(self.identity(path)).relative_to(root).parts:
                folder, flags = descriptor, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
                try:
                    descriptor = os.open(name, flags, dir_fd=folder)
                finally:
                    os.close(folder)
        with os.fdopen(descriptor, "rb") as file:
            yield file


@dataclass(frozen=True)
class BucketRoot:
    """Each process takes the endpoint and the credentials from its own `AWS_*` variables."""

    url: str

    def children(self, folder: str) -> list[Child]:
        with self._bucket() as bucket:
            found = bucket.list_with_delimiter(folder or None)
        return [Child(path.rpartition("/")[2], True) for path in found["common_prefixes"]] + [
            Child(one["path"].rpartition("/")[2], False)
            for one in found["objects"]
            if one["path"] != folder  # Some tools mark a folder with an empty object.
        ]

    def identity(self, path: str) -> str:
        return path

    @contextmanager
    def opened(self, path: str) -> Iterator[IO[bytes]]:
        with tempfile.TemporaryFile() as copy:
            with self._bucket() as bucket:
                copy.writelines(bucket.get(path).stream())
            yield copy

    @contextmanager
    def _bucket(self) -> Iterator[S3Store]:
        try:
            yield open_bucket(self.url, _RETRY_SECONDS)
        except (BaseError, FileNotFoundError) as error:
            cause = str(error).partition("\n")[0]
            raise Unavailable(
                f"The bucket of RANKFILL_SOURCE_ROOT cannot be read ({cause}). Check it, and the "
                "AWS_* variables of the API and of each Dask worker.",
                code="source_unavailable",
            ) from None


def root_at(place: str) -> Root:
    if place.startswith("s3://"):
        return BucketRoot(place)
    return FolderRoot(Path(place).absolute())


def matching(root: Root, pattern: str) -> list[str]:
    """The files that a pattern or a folder stands for, each once, in the order of their paths.

    Only listed names are ever followed, so nothing in the pattern can itself lead anywhere.
    """
    names = [name for name in pattern.split("/") if name not in ("", ".")]
    if pattern.startswith("/") or "://" in pattern or ".." in names:
        raise _outside(pattern)
    files: dict[str, str] = {}
    if pattern:
        for path in sorted(_walk(root, "", tuple(names), set())):
            files.setdefault(root.identity(path), path)
    if not files:
        raise InvalidInput(
            f"No file matches the source {quoted(pattern)}. Give a path under "
            "RANKFILL_SOURCE_ROOT, such as ratings/*.parquet.",
            code="source_not_found",
        )
    return list(files.values())


def _walk(
    root: Root, folder: str, names: tuple[str, ...], seen: set[tuple[str, tuple[str, ...]]]
) -> Iterator[str]:
    """With no `names` left, a folder stands for every file below it."""
    # Links can make a loop.
    if (visit := (root.identity(folder), names)) in seen:
        return
    seen.add(visit)
    wanted, rest = (names[0], names[1:]) if names else (_ANY_DEPTH, ())
    if wanted == _ANY_DEPTH and rest:
        yield from _walk(root, folder, rest, seen)
    for name, is_folder in sorted(root.children(folder)):
        if name != wanted and (name.startswith(_NOT_DATA) or not fnmatchcase(name, wanted)):
            continue
        path = f"{folder}/{name}".removeprefix("/")
        if is_folder:
            yield from _walk(root, path, names if wanted == _ANY_DEPTH else rest, seen)
        elif not rest:
            yield path


def _outside(path: str) -> InvalidInput:
    return InvalidInput(
        f"{quoted(path)} leads outside RANKFILL_SOURCE_ROOT. Give a path relative to it, with no "
        "`..` and no link that leaves it.",
        code="source_outside_root",
    )


@contextmanager
def _unreadable(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InvalidInput(
            f"{quoted(path or '.')} under RANKFILL_SOURCE_ROOT cannot be read: {error.strerror}. "
            "The API and every Dask worker must see that folder at the same path.",
            code="unreadable_file",
        ) from None
