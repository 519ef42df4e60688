"""An alias's log, in a folder or a bucket.

It is one small blob, the head, which every writer replaces atomically, so all replicas agree on
the order. The head holds the latest lines, and names the segments, which never change, that hold
the earlier ones. A position counts the entries, removals and lines of features so far.
"""

import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from pydantic import BaseModel, Field

from rankfill.errors import Unavailable, Unreadable
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.formats import decode, encode
from rankfill.service.storage.records import file_stem
from rankfill.stored.stamps import damage_in, damaged

SEGMENTS = "segments"
_MOST_HEAD_BYTES = 32 * 1024
# So many segments of about one size are merged, up to a size that is quick to read whole.
_MERGED, _MOST_SEGMENT_BYTES = 8, 16 * 2**20
# Enough for a writer to find out whether a write that seemed to fail is there.
_REMEMBERED_WRITES = 64
_TRIES = 5


class Line(NamedTuple):
    position: int
    """Of its end."""
    key: bytes
    """The digest of the request's idempotency key, if it had one."""
    event: bytes
    """Empty where only the key is still of use."""


class Segment(BaseModel):
    name: str
    end: int
    size: int


class Head(BaseModel):
    id: str = Field(default_factory=lambda: secrets.token_hex(8))
    """Tells it from the log of an earlier alias of the same name."""
    start: int = 0
    """The events up to here have been dropped."""
    erased_to: int = 0
    """The rows that were erased up to here have been taken out of the events that are left."""
    end: int = 0
    segments: list[Segment] = []
    writes: list[str] = []
    tail: bytes = Field(b"", exclude=True)

    def pending_for(self, taken_in: Mapping[str, int]) -> int:
        """How much a dataset lacks that has these `log_positions`."""
        return self.end - max(taken_in.get(self.id, 0), self.start)


class _Vanished(Exception):
    """A segment was merged or dropped after its head had been read."""


class Log:
    def __init__(self, blobs: Blobs, alias: str) -> None:
        self._blobs, self._key = blobs, f"logs/{file_stem(alias)}.log"

    def head(self) -> Head | None:
        return self._parsed(self._blobs.read(self._key))

    def read(self, use: Callable[[Head], None]) -> None:
        """Call `use` with the head, if there is one, and again if a segment vanishes meanwhile."""
        for _ in range(_TRIES):
            with suppress(_Vanished):
                return use(head) if (head := self.head()) else None
        raise damaged(self._key, "missing a segment")

    def lines(self, head: Head, after: int, spare_segments: int = 0) -> Iterator[Line]:
        """Those past a position, and before them the lines of a few earlier segments."""
        first = max(sum(segment.end <= after for segment in head.segments) - spare_segments, 0)
        for segment in head.segments[first:]:
            yield from self._split(self._content(segment))
        yield from self._split(head.tail)

    def append(self, make: Callable[[Head], list[Line]], may_begin: Callable[[], object]) -> Head:
        """Add the lines that `make` gives for the latest head. `may_begin` guards a new log."""

        def longer(head: Head) -> Head | None:
            if not (lines := make(head)):
                return None
            tail = head.tail + _joined(lines)
            return head.model_copy(update={"end": lines[-1].position, "tail": tail})

        return self._replace(longer, may_begin)

    def rewrite(self, keep: Callable[[Iterator[Line]], Iterable[Line]], **fields: int) -> None:
        """Replace all lines by what `keep` makes of them, and set these fields of the head."""

        def shorter(head: Head) -> Head | None:
            if not head.end:
                return None
            tail = _joined(keep(self.lines(head, 0, len(head.segments))))
            return head.model_copy(update={**fields, "segments": [], "tail": tail})

        self._replace(shorter, lambda: None)

    def delete(self) -> None:
        if self._blobs.read(self._key) is not None:
            segments = []
            with suppress(Unreadable):
                segments = (self.head() or Head()).segments
            self._blobs.delete(self._key)
            self._discard(segment.name for segment in segments)

    def _replace(
        self, change: Callable[[Head], Head | None], may_begin: Callable[[], object]
    ) -> Head:
        write, made, result = secrets.token_hex(4), set[str](), Head()

        def replaced(content: bytes | None) -> bytes | None:
            nonlocal result
            if content is None:
                may_begin()
            result = head = self._parsed(content) or Head()
            if write in head.writes or (changed := change(head)) is None:
                return None
            made.update(segment.name for segment in head.segments)
            result = self._sealed(changed, made)
            result.writes = [*head.writes, write][-_REMEMBERED_WRITES:]
            return encode(result) + result.tail

        for _ in range(_TRIES):
            with suppress(_Vanished):
                self._blobs.update(self._key, replaced)
                self._discard(made - {segment.name for segment in result.segments})
                return result
        raise damaged(self._key, "missing a segment")

    def _sealed(self, head: Head, made: set[str]) -> Head:
        """With a long tail moved to segments, whose names are added to `made`."""
        if len(head.tail) <= _MOST_HEAD_BYTES:
            return head
        segments, content = list(head.segments), head.tail
        while _would_merge(segments[1 - _MERGED :], len(content)):
            content = b"".join(map(self._content, segments[1 - _MERGED :])) + content
            del segments[1 - _MERGED :]
        for piece in _pieces(content):
            made.add(name := f"{head.id}.{secrets.token_hex(8)}")
            self._blobs.write(f"{SEGMENTS}/{name}", piece)
            last = piece[piece.rfind(b"\n", 0, -1) + 1 :]
            segments.append(Segment(name=name, end=int(last.partition(b"\t")[0]), size=len(piece)))
        return head.model_copy(update={"segments": segments, "tail": b""})

    def _content(self, segment: Segment) -> bytes:
        if (content := self._blobs.read(key := f"{SEGMENTS}/{segment.name}")) is None:
            raise _Vanished
        if len(content) != segment.size:
            raise damaged(key)
        return content

    def _split(self, content: bytes) -> list[Line]:
        with damage_in(self._key):
            fields = (line.split(b"\t", 2) for line in content.split(b"\n")[:-1])
            return [Line(int(position), key, event) for position, key, event in fields]

    def _parsed(self, content: bytes | None) -> Head | None:
        if content is None:
            return None
        first, _, tail = content.partition(b"\n")
        head = decode(Head, first, self._key)
        head.tail = tail
        return head

    def _discard(self, names: Iterable[str]) -> None:
        """The janitor finds what an outage leaves."""
        with suppress(Unavailable):
            for name in names:
                self._blobs.delete(f"{SEGMENTS}/{name}")


def _joined(lines: Iterable[Line]) -> bytes:
    return b"".join(b"%d\t%b\t%b\n" % line for line in lines)


def _would_merge(last: list[Segment], size: int) -> bool:
    sizes = [segment.size for segment in last]
    is_alike = len(sizes) == _MERGED - 1 and max(sizes) < _MERGED / 2 * size
    return is_alike and sum(sizes) + size <= _MOST_SEGMENT_BYTES


def _pieces(content: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(content):
        stop = content.find(b"\n", start + _MOST_SEGMENT_BYTES) + 1 or len(content)
        yield content[start:stop]
        start = stop
