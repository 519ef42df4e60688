"""Fills put into JSON and JSON Lines. Every other byte stays."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from rankfill.tables.filling.fills import Fills
from rankfill.tables.filling.text import encoded, lines_of
from rankfill.tables.origin import Origin

_BETWEEN = re.compile(r"[\s,:\ufeff]*")
_decode = json.JSONDecoder(parse_int=str, parse_float=str).raw_decode
_ROWS_AT_A_TIME = 1000
_AS_JSON = {"decimal": ".", "grouping": "", "prefix": "", "suffix": ""}

Key = str | int


class _Span(NamedTuple):
    start: int
    stop: int


def filled_json(fills: Fills) -> Iterator[bytes]:
    origin, facts = fills.origin, fills.origin.facts
    document = _Document(origin)
    examples = {
        (col, code): document.cell(row, facts.positions[col])
        for row, cells in fills.examples().items()
        for col, code in cells
    }
    for count, (row, cells) in enumerate(fills.by_row()):
        for col, value in cells:
            if not (style := facts.styles[col]):
                token = examples[col, int(value)]
            elif examples[col, 0].startswith('"'):
                token = json.dumps(style.write(value))
            else:
                token = style.model_copy(update=_AS_JSON).write(value)
            document.put(row, facts.positions[col], token)
        if count % _ROWS_AT_A_TIME == 0:
            yield b""
    yield encoded(document.edited(), origin)


class _Document:
    def __init__(self, origin: Origin) -> None:
        self._facts, self._lines = origin.facts, origin.lines
        self._text = lines_of(origin).read()
        self._edits: list[tuple[_Span, str]] = []
        # The length of each list that was too short, and has been added to.
        self._grown: dict[int, int] = {}
        shape = self._facts.json_shape
        self._by_column = bool(shape and shape.by_column)
        self._members = lru_cache(None if self._by_column else 1)(self._read_members)
        if self._facts.format == "jsonl":
            records = list(self._values(0))
        else:
            top = self._read_members(self._skip(0))
            holder = self._read_members(top[shape.key].start) if shape and shape.key else top
            records = list(holder.values())
        # The rows of a table by column are in the order of its first column.
        self._keys = [*self._members(records[0].start)] if self._by_column else []
        self._records = [span for span in records if self._by_column or self._was_read(span)]

    def cell(self, row: int, position: int) -> str:
        holder, key = self._place(row, position)
        start, stop = self._members(holder.start)[key]
        return self._text[start:stop]

    def put(self, row: int, position: int, token: str) -> None:
        holder, key = self._place(row, position)
        members = self._members(holder.start)
        if key in members:
            self._edits.append((members[key], token))
            return
        length = self._grown.get(holder.start, len(members))
        if isinstance(key, str):
            token, self._grown[holder.start] = f"{json.dumps(key)}: {token}", length + 1
        else:
            token, self._grown[holder.start] = "null, " * (key - length) + token, key + 1
        end = max((span.stop for span in members.values()), default=holder.start + 1)
        self._edits.append((_Span(end, end), f", {token}" if length else token))

    def edited(self) -> str:
        pieces, done = [], 0
        for (start, stop), token in sorted(self._edits, key=lambda edit: edit[0]):
            pieces += [self._text[done:start], token]
            done = stop
        return "".join([*pieces, self._text[done:]])

    def _place(self, row: int, position: int) -> tuple[_Span, Key]:
        """The list or object that holds a cell, and the cell's key in it."""
        line, column = self._lines.item(row), position - self._facts.levels
        if self._by_column:
            return self._records[column], self._keys[line]
        record = self._records[line]
        return record, self._facts.names[position] if self._text[record.start] == "{" else column

    def _was_read(self, record: _Span) -> bool:
        """The reader passes over an empty list of another length than the table's rows."""
        if self._text[record.start] == "{":
            return True
        cells = _decode(self._text, record.start)[0]
        width = len(self._facts.names) - self._facts.levels
        return len(cells) == width or any(cell not in (None, "") for cell in cells)

    def _read_members(self, start: int) -> dict[Key, _Span]:
        values = self._values(start + 1)
        if self._text[start] == "[":
            return dict(enumerate(values))
        pairs = zip(values, values, strict=True)
        return {_decode(self._text, key.start)[0]: value for key, value in pairs}

    def _values(self, start: int) -> Iterator[_Span]:
        """The values from here to the end of their list, their object or the text."""
        while self._text[(start := self._skip(start)) : start + 1] not in "]}":
            yield _Span(start, start := _decode(self._text, start)[1])

    def _skip(self, start: int) -> int:
        return _BETWEEN.match(self._text, start).end()  # type: ignore[union-attr]
