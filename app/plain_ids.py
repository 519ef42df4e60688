"""A long JSON list of plain ids, looked up where it lies in the body.

Whatever is not plain, be it valid or not, is left to the parser.
"""

from collections.abc import Sequence

import numpy as np

from app.long_lists import LongList
from rankfill.arrays import Bytes, Ints, frozen
from rankfill.ids import Id, Ids, PackedIds
from rankfill.numerics.compiling import hot_kernel, inner

_QUOTE, _BACKSLASH, _COMMA, _ZERO, _NINE, _BLANK, _TILDE, _TAB, _RETURN, _NEWLINE = (
    b'"\\,09 ~\t\r\n'
)
_MOST_DIGITS = 20


def packed_if_plain(ids: Sequence[Id]) -> Sequence[Id]:
    if not isinstance(ids, LongList):
        return ids
    text = frozen(np.frombuffer(ids.body, np.uint8)[ids.pieces[0].start : ids.pieces[-1].stop])
    starts, stops = np.empty((2, len(ids)), np.int64)
    return PackedIds(text, starts, stops) if _find_spans(text, starts, stops) else ids


def warm_up() -> None:
    _find_spans(frozen(np.empty(0, np.uint8)), np.empty(0, np.int64), np.empty(0, np.int64))
    Ids(["id"]).positions(PackedIds.of(["id"]))


@hot_kernel
def _find_spans(text: Bytes, starts: Ints, stops: Ints) -> bool:
    """Whether the text is just so many whole numbers, or ASCII strings without an escape."""
    at = 0
    for member in range(len(starts)):
        if member and _byte(text, at - 1) != _COMMA:
            return False
        at = _past_blanks(text, at)
        if _byte(text, at) == _QUOTE:
            start = stop = at + 1
            while _is_plain(_byte(text, stop)):
                stop += 1
            is_whole, at = _byte(text, stop) == _QUOTE, stop + 1
        else:
            start = stop = at
            while _ZERO <= _byte(text, stop) <= _NINE:
                stop += 1
            most_digits = 1 if _byte(text, start) == _ZERO else _MOST_DIGITS
            is_whole, at = 0 < stop - start <= most_digits, stop
        if not is_whole:
            return False
        starts[member], stops[member] = start, stop
        at = _past_blanks(text, at) + 1
    return at > len(text)


@inner
def _byte(text: Bytes, at: int) -> int:
    """Zero beyond the end."""
    return int(text[np.uint64(at)]) if at < len(text) else 0


@inner
def _is_plain(byte: int) -> bool:
    return _BLANK <= byte <= _TILDE and byte != _QUOTE and byte != _BACKSLASH


@inner
def _past_blanks(text: Bytes, at: int) -> int:
    while _byte(text, at) <= _BLANK and _byte(text, at) in (_BLANK, _TAB, _RETURN, _NEWLINE):
        at += 1
    return at
