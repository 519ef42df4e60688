"""The compiled way through plain JSON records. It stops at the first that needs a full parser.

A plain record is a flat list or object without escapes. Cells are spans of the text, as for
delimited files, so numbers keep their digits and every record its line.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from rankfill.arrays import Bytes, Ints
from rankfill.numerics.compiling import inner, kernel
from rankfill.tables.table import Batch
from rankfill.tables.texts import Texts, span_type

_QUOTE, _BACKSLASH, _COMMA, _COLON, _END, _SPACE, _TAB, _POINT, _ZERO = map(ord, '"\\,:\n \t.0')
_LIST, _LIST_END, _OBJECT, _OBJECT_END = map(ord, "[]{}")
_NULL, _TRUE, _FALS = (tuple(word) for word in (b"null", b"true", b"fals"))
_NOT_PLAIN = -1


class Fields(NamedTuple):
    """What the records hold. A plain record has all of it, in this order."""

    width: int
    # None where records are lists.
    names: list[str] | None = None
    # Whether `null`, `true` and `false` are cells like any other.
    words_allowed: bool = True


def scan_records(
    data: bytes, at: int, line: int, fields: Fields, in_list: bool, longest: int
) -> tuple[Batch, int]:
    """The plain records from `at` on, and where they end. In a list, each has a comma after it."""
    names = Texts.of(pl.Series(fields.names or [], dtype=pl.String))
    # A field takes a character and a comma at least.
    room = (len(data) - at) // (2 * fields.width) + 1
    starts, stops = np.empty((2, fields.width, room), span_type(data))
    lines = np.empty(room, np.int64)
    # A record never runs past a zero byte, which saves checking for the end of the text.
    codes = np.frombuffer(data + bytes(8), np.uint8)
    rows, at = _scan(
        codes,
        at,
        line,
        *names.arrays(),
        fields.words_allowed,
        in_list,
        longest,
        starts,
        stops,
        lines,
    )
    return Batch(Texts(data, starts, stops)[:, :rows], lines[:rows]), at


@kernel
def _scan(
    data: Bytes,
    at: int,
    line: int,
    names: Bytes,
    name_starts: Ints,
    name_stops: Ints,
    words_allowed: bool,
    in_list: bool,
    longest: int,
    starts: Ints,
    stops: Ints,
    lines: Ints,
) -> tuple[int, int]:
    """Fill in each cell's span and each record's line. Returns their number and their end."""
    width, row = len(starts), 0
    while True:
        done = at
        at, line = _past_blanks(data, at, line)
        opening, lines[row] = at, line
        is_object = data[at] == _OBJECT and len(name_starts) > 0
        if not is_object and data[at] != _LIST:
            return row, done
        for column in range(width):
            at, line = _past_blanks(data, at + 1, line)
            if is_object:
                at = _past_name(data, at, names, name_starts[column], name_stops[column])
                if at == _NOT_PLAIN:
                    return row, done
                at, line = _past_blanks(data, at, line)
                if data[at] != _COLON:
                    return row, done
                at, line = _past_blanks(data, at + 1, line)
            starts[column, row], stops[column, row], at = _cell(data, at, words_allowed)
            if at == _NOT_PLAIN:
                return row, done
            at, line = _past_blanks(data, at, line)
            closing = _OBJECT_END if is_object else _LIST_END
            if data[at] != (_COMMA if column < width - 1 else closing):
                return row, done
        at += 1
        if at - opening > longest:
            return row, done
        if in_list:
            at, line = _past_blanks(data, at, line)
            if data[at] != _COMMA:
                return row, done
            at += 1
        row += 1


@inner
def _past_blanks(data: Bytes, at: int, line: int) -> tuple[int, int]:
    byte = data[np.uint64(at)]
    while (byte == _SPACE) | (byte == _END) | (byte == _TAB):
        line += byte == _END
        at += 1
        byte = data[np.uint64(at)]
    return at, line


@inner
def _past_name(data: Bytes, at: int, names: Bytes, start: int, stop: int) -> int:
    if data[at] != _QUOTE:
        return _NOT_PLAIN
    for letter in range(start, stop):
        at += 1
        if data[np.uint64(at)] != names[np.uint64(letter)] or data[np.uint64(at)] < _SPACE:
            return _NOT_PLAIN
    return at + 2 if data[at + 1] == _QUOTE else _NOT_PLAIN


@inner
def _cell(data: Bytes, start: int, words_allowed: bool) -> tuple[int, int, int]:
    """The span of the value that starts here, and where it ends in the text."""
    if data[start] == _QUOTE:
        at = start + 1
        while data[np.uint64(at)] != _QUOTE:
            if data[np.uint64(at)] == _BACKSLASH or data[np.uint64(at)] < _SPACE:
                return 0, 0, _NOT_PLAIN
            at += 1
        return start + 1, at, at + 1
    digits = start + (data[start] == ord("-"))
    at = _past_digits(data, digits)
    if at > digits:
        point = at
        if data[at] == _POINT and _past_digits(data, at + 1) > at + 1:
            at = _past_digits(data, at + 1)
        if data[at] == ord("e") or data[at] == ord("E"):
            power = at + 1 + (data[at + 1] == ord("-") or data[at + 1] == ord("+"))
            at = _past_digits(data, power)
            return start, at, at if at > power else _NOT_PLAIN
        ends_in_point_zero = at == point + 2 and data[point + 1] == _ZERO
        return start, point if ends_in_point_zero else at, at
    word = data[start], data[start + 1], data[start + 2], data[start + 3]
    if words_allowed and word == _NULL:
        return start, start, start + 4
    if words_allowed and word == _TRUE:
        return start, start + 4, start + 4
    if words_allowed and word == _FALS and data[start + 4] == ord("e"):
        return start, start + 5, start + 5
    return 0, 0, _NOT_PLAIN


@inner
def _past_digits(data: Bytes, at: int) -> int:
    while _ZERO <= data[np.uint64(at)] <= ord("9"):
        at += 1
    return at
