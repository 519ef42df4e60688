"""The compiled way to split a block of text. It gives up on what only `Splitter` can explain."""

import numpy as np

from rankfill.arrays import Bytes, Ints, Mask
from rankfill.numerics.compiling import hot_kernel, inner
from rankfill.tables.formats.decoding import Block, count_byte
from rankfill.tables.notes import Notes
from rankfill.tables.table import Batch
from rankfill.tables.texts import Texts, span_type

_END, _QUOTE, _SPACE, _TAB = map(ord, '\n" \t')
_STAND_IN = b"\x1f"
_IRREGULAR = -1


def scan(block: Block, separator: str, width: int) -> Batch | None:
    """The block's rows, if every line is empty or a plain, full row."""
    data, mark = block.data, separator.encode()
    if len(mark) > 1:
        if b'"' in data or _STAND_IN in data:
            return None
        data, mark = data.replace(mark, _STAND_IN), _STAND_IN
    if _may_hold_comments(data):
        return None
    line_count = count_byte(data, b"\n")
    # A full row has a byte for each field at least.
    room = min(line_count, len(data) // width) + 1
    starts, stops = np.empty((2, width, room), span_type(data))
    lines = np.empty(room, np.int64)
    ends_field = np.zeros(256, np.bool_)
    ends_field[[_END, ord(mark), _TAB if mark == b" " else _END]] = True
    text = np.frombuffer(data, np.uint8)
    rows = _split(text, ord(mark), ends_field, block.first_line, starts, stops, lines)
    if rows == _IRREGULAR:
        return None
    notes = Notes(skipped_lines=line_count - rows)
    return Batch(Texts(data, starts, stops)[:, :rows], lines[:rows], notes=notes)


def _may_hold_comments(data: bytes) -> bool:
    # Searching for one byte is much the faster, and most blocks fail it.
    return b"---" in data[:1000] or any(
        mark[:1] in data and (data.startswith(mark) or b"\n" + mark in data)
        for mark in (b"#", b"%", b"//", b"```")
    )


@hot_kernel
def _split(
    data: Bytes, mark: int, ends_field: Mask, line: int, starts: Ints, stops: Ints, lines: Ints
) -> int:
    """Fill in each field's span and each row's line, and return the number of rows."""
    width, by_blanks = len(starts), mark == _SPACE
    at = row = 0
    while at < len(data):
        if data[at] != _END:
            for column in range(width):
                while _is_padding(data[at], mark):
                    at += 1
                start = at
                if data[at] == _QUOTE:
                    start = at = at + 1
                    while data[at] != _QUOTE:
                        if data[at] == _END:
                            return _IRREGULAR
                        at += 1
                    stop, at = at, at + 1
                else:
                    while not ends_field[data[np.uint64(at)]]:
                        at += 1
                    stop = at
                    while stop > start and _is_padding(data[stop - 1], mark):
                        stop -= 1
                    if by_blanks and stop == start:
                        return _IRREGULAR
                starts[column, row], stops[column, row] = start, stop
                if column < width - 1:
                    if data[at] == _END or not ends_field[data[at]]:
                        return _IRREGULAR
                    at += 1
            while _is_padding(data[at], mark):
                at += 1
            if data[at] != _END:
                return _IRREGULAR
            lines[row] = line
            row += 1
        at += 1
        line += 1
    return row


@inner
def _is_padding(byte: int, mark: int) -> bool:
    return byte <= _SPACE and (byte == _SPACE or (byte != mark and (byte == _TAB or byte == 0)))
