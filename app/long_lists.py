"""A large JSON body, taken apart so that no single call has to parse much of it.

Pydantic holds the GIL for as long as it parses, which stops the event loop even from a thread. So
a kernel counts and cuts the body's lists first, and their pieces are parsed as they are needed.
"""

import re
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

import numpy as np
import orjson

from rankfill.arrays import Bytes
from rankfill.errors import TooLarge
from rankfill.numerics.compiling import kernel
from rankfill.schemas.reading import KIB

T = TypeVar("T")

# Sizes leave out blanks. The costliest JSON of this size takes pydantic about 25 ms.
MOST_BYTES_AT_ONCE = 64 * KIB
_PIECE_BYTES = MOST_BYTES_AT_ONCE // 2
_SHORT_LIST_BYTES = 4 * KIB

_OPENING = re.compile(rb"\s*\{")
_FIELD = re.compile(rb'\s*("(?:[^"\\]|\\.)*")\s*:\s*(\[)?')
_QUOTE, _BACKSLASH, _COMMA, _BLANK, _OPEN_LIST, _CLOSE_LIST, _OPEN_OBJECT, _CLOSE_OBJECT = (
    b'"\\, []{}'
)


class Piece(NamedTuple):
    """A run of a list's members: where it is in the body, and how many it holds."""

    start: int
    stop: int
    members: int


@dataclass(frozen=True)
class LongList(Sequence[T]):
    """A list that is still text. Each pass over it parses it again, and may find it invalid."""

    body: bytearray
    pieces: Sequence[Piece]
    parse: Callable[[Piece, int], list[T]]
    """Takes a piece and the position of its first member."""

    def __len__(self) -> int:
        return sum(piece.members for piece in self.pieces)

    def __iter__(self) -> Iterator[T]:
        return chain.from_iterable(self._parsed())

    def __getitem__(self, index: Any) -> Any:
        raise TypeError("A LongList is read in order")

    def _parsed(self) -> Iterator[list[T]]:
        first = 0
        for piece in self.pieces:
            yield self.parse(piece, first)
            first += piece.members


def mapped(change: Callable[[Any], T], members: Sequence[Any]) -> Sequence[T]:
    """`change` of each member. A `LongList` stays one."""
    if not isinstance(members, LongList):
        return list(map(change, members))
    parse = members.parse
    return replace(members, parse=lambda piece, first: list(map(change, parse(piece, first))))


def in_batches(members: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    if not isinstance(members, LongList):
        return (members[first : first + size] for first in range(0, len(members), size))
    remaining = iter(members)
    return iter(lambda: list(islice(remaining, size)), [])


def take_apart(body: bytearray, names: Container[str]) -> tuple[bytes, dict[str, list[Piece]]]:
    """The body with its long lists emptied, and their pieces. Only the named fields may be long.

    Nothing here checks that the body is JSON: each byte goes to the outline or to one piece, and
    whatever is wrong shows when that is parsed.
    """
    text = np.frombuffer(body, np.uint8)
    outline: list[memoryview] = []
    lists: dict[str, list[Piece]] = {}
    opening = _OPENING.match(body, 0, MOST_BYTES_AT_ONCE)
    at, copied, size = opening.end() if opening else 0, 0, 0
    while at < len(body):
        field = _FIELD.match(body, at, at + KIB)
        name = _name(field[1]) if field else ""
        lists.pop(name, None)  # Of two fields of one name, the later counts.
        if field and field[2] and name in names and (pieces := _cut(text, field.end())):
            lists[name] = pieces
            outline.append(memoryview(body)[copied : field.end()])
            size += field.end() - at
            at = copied = pieces[-1].stop
        stop, _, solid = _scan(text, at, 0, MOST_BYTES_AT_ONCE)
        at, size = stop + 1, size + solid + 1
        if size > MOST_BYTES_AT_ONCE:
            raise _too_large("Apart from its lists of ids and entries, the body")
    return b"".join([*outline, memoryview(body)[copied:]]), lists


def warm_up() -> None:
    take_apart(bytearray(b"{}"), set())


def _name(quoted: bytes) -> str:
    try:
        return str(orjson.loads(quoted))
    except orjson.JSONDecodeError:
        return ""


def _cut(text: Bytes, at: int) -> list[Piece]:
    """The pieces of the list whose first member is at `at`, or none if it is short."""
    pieces: list[Piece] = []
    while True:
        stop, commas, solid = _scan(text, at, _PIECE_BYTES, 2 * MOST_BYTES_AT_ONCE)
        if solid > 2 * MOST_BYTES_AT_ONCE:
            raise _too_large("One member of a list")
        if not pieces and solid < _SHORT_LIST_BYTES:
            return []
        pieces.append(Piece(at, stop, commas + 1))
        if stop == len(text) or text[stop] != _COMMA:
            return pieces
        at = stop + 1


def _too_large(what: str) -> TooLarge:
    return TooLarge(
        f"{what} is larger than {MOST_BYTES_AT_ONCE:,} bytes, which no request needs. "
        "Check its form at /docs.",
        code="body_too_large",
    )


@kernel
def _scan(text: Bytes, start: int, enough: int, most: int) -> tuple[int, int, int]:
    """Pass over members, to the bracket that closes them or the first comma after `enough` bytes.

    Gives up after `most`. Returns where it stopped, and the commas and bytes that it passed.
    """
    depth = commas = solid = 0
    in_string = escaped = False
    for at in range(start, len(text)):
        byte = text[np.uint64(at)]
        if solid > most:
            return at, commas, solid
        if in_string:
            in_string = escaped or byte != _QUOTE
            escaped = not escaped and byte == _BACKSLASH
        elif byte == _QUOTE:
            in_string = True
        elif byte == _COMMA and depth == 0:
            if solid >= enough:
                return at, commas, solid
            commas += 1
        elif byte == _OPEN_LIST or byte == _OPEN_OBJECT:  # noqa: SIM109
            depth += 1
        elif byte == _CLOSE_LIST or byte == _CLOSE_OBJECT:  # noqa: SIM109
            if depth == 0:
                return at, commas, solid
            depth -= 1
        solid += in_string or byte > _BLANK
    return len(text), commas, solid
