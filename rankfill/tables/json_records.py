"""JSON as a table: `{"entries": [...]}`, a list of records, or one record a line.

Records are decoded one at a time, so memory does not grow with the document, other threads
keep running, and each record's line is known. Numbers stay text, so long ids keep their digits.
"""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from rankfill.tables.header import table_of
from rankfill.tables.ledger import Ledger, listed, quoted
from rankfill.tables.table import Record, Table, batches_of, sample_rows, sample_size

_FIELDS = ["row", "col", "value"]
_EXPECTED = 'Send {"entries": [{"row": "u1", "col": "i9", "value": 4}, ["u2", "i9", 3.5]]}.'
_SPACE = re.compile(r"[ \t\n]*")
_ENTRIES = re.compile(r'\{\s*"entries"\s*:')
_LIST_OF_RECORDS = re.compile(r"\[\s*[\[{\]]")
_SURROGATE = re.compile("[\ud800-\udfff]")
# `{3F25-04E0},i1,4` and `[export]` begin as JSON would, but are delimited text.
_BRACKETED_WORD = re.compile(rb'\s*[\[{] *[^"\[\]{},\s][^"\[\]{},\n]*[\]}]')


def is_json(head: bytes) -> bool:
    return head.lstrip()[:1] in (b"{", b"[") and not _BRACKETED_WORD.match(head)


def json_table(chunks: Iterator[bytes], ledger: Ledger) -> Table:
    cursor = _Cursor(chunks, ledger)
    ledger.decide(format="json")
    if cursor.skip(_ENTRIES):
        records = _entries(cursor, ledger)
        sample = list(islice(records, sample_size(3)))
        batches = batches_of(chain(sample, records), 3, ledger)
        return Table(_FIELDS, 3, [record.cells for record in sample], batches)
    values: Iterator[tuple[int, Any]]
    if cursor.sees(_LIST_OF_RECORDS):
        values = chain(cursor.items(), cursor.end())
    else:
        ledger.decide(format="jsonl")
        values = cursor.sequence()
    head = list(islice(values, 1))
    if head and isinstance(head[0][1], dict):
        return _table_of_objects(head, values, ledger)
    rows = (Record(line, _cells(value, line, ledger)) for line, value in chain(head, values))
    return table_of(rows, ledger)


def _entries(cursor: "_Cursor", ledger: Ledger) -> Iterator[Record]:
    for number, (line, entry) in enumerate(cursor.items(), start=1):
        if isinstance(entry, dict):
            if unknown := entry.keys() - _FIELDS:
                detail = f"Entry {number} has the unknown field {listed(sorted(unknown))}."
                raise ledger.invalid(f"{detail} {_EXPECTED}", "invalid_json", line)
            entry = [entry[field] for field in _FIELDS if field in entry]
        if not isinstance(entry, list) or len(entry) != 3:
            detail = f"Entry {number} is not a row, a col and a value. {_EXPECTED}"
            raise ledger.invalid(detail, "invalid_json", line)
        row, col, value = entry
        if not (type(row) is type(col) is str and type(value) in (str, type(None))):
            detail = f"Entry {number} needs a text or a number for each id, and a number as value."
            raise ledger.invalid(detail, "invalid_json", line)
        yield Record(line, [row, col, value or ""])
    if cursor.take(","):
        field = quoted(str(cursor.value()))
        detail = f"The field {field} is unknown: options go in the query. {_EXPECTED}"
        raise ledger.invalid(detail, "invalid_json", cursor.line())
    cursor.expect("}")
    yield from cursor.end()


def _table_of_objects(
    head: list[tuple[int, Any]], values: Iterator[tuple[int, Any]], ledger: Ledger
) -> Table:
    line, first = head[0]
    if "entries" in first or sum(not isinstance(cell, list | dict) for cell in first.values()) < 2:
        fields = listed(key for key in first if key != "entries")
        detail = f"The field {fields} is unknown." if fields else "The object is empty."
        raise ledger.invalid(f"{detail} {_EXPECTED}", "invalid_json", line)
    head += islice(values, sample_size(len(first)))
    names = dict.fromkeys(key for _, value in head if isinstance(value, dict) for key in value)
    ledger.enforce("max_columns", len(names), "The number of fields")

    def record(line: int, value: Any) -> Record:
        if isinstance(value, dict):
            if not value.keys() <= names.keys():
                ledger.tally("Fields that the first records lack were left out", line)
            value = [value.get(name) for name in names]
        return Record(line, _cells(value, line, ledger))

    sample = [record(*item) for item in head]
    records = chain(sample, (record(*item) for item in values))
    ledger.decide(header=True)
    width = len(names)
    return Table([*names], width, sample_rows(sample, width), batches_of(records, width, ledger))


def _cells(value: Any, line: int, ledger: Ledger) -> list[str]:
    if not isinstance(value, list):
        raise ledger.invalid(f"A record is no list or object. {_EXPECTED}", "invalid_json", line)
    ledger.enforce("max_columns", len(value), "The number of fields", line)
    return [
        cell if isinstance(cell, str) else "" if cell is None else json.dumps(cell)
        for cell in value
    ]


class _Cursor:
    """A place in a JSON text of which only a window is in memory."""

    def __init__(self, chunks: Iterator[bytes], ledger: Ledger) -> None:
        self._chunks, self._ledger = chunks, ledger
        self._text, self._at = "", 0
        self._line, self._counted = 1, 0
        self._decode = json.JSONDecoder(
            parse_int=str, parse_float=lambda text: text.removesuffix(".0"), parse_constant=str
        ).raw_decode

    def line(self) -> int:
        self._line += self._text.count("\n", self._counted, self._at)
        self._counted = self._at
        return self._line

    def sees(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self._peek()
        return pattern.match(self._text, self._at)

    def skip(self, pattern: re.Pattern[str]) -> bool:
        if found := self.sees(pattern):
            self._at = found.end()
        return bool(found)

    def take(self, character: str) -> bool:
        found = self._peek() == character
        self._at += found
        return found

    def expect(self, character: str) -> None:
        if not self.take(character):
            raise self._malformed(f"expecting {character!r}")

    def items(self) -> Iterator[tuple[int, Any]]:
        """The elements of the list that starts here, each with its line."""
        self.expect("[")
        more = not self.take("]")
        while more:
            self._peek()
            yield self.line(), self.value()
            if not (more := self.take(",")):
                self.expect("]")

    def sequence(self) -> Iterator[tuple[int, Any]]:
        while self._peek():
            yield self.line(), self.value()

    def end(self) -> Iterator[Any]:
        """Yields nothing: it is chained after the last record, to refuse whatever follows."""
        if self._peek():
            raise self._malformed("there is more after its end")
        yield from ()

    def value(self) -> Any:
        self._peek()
        while True:
            try:
                value, stop = self._decode(self._text, self._at)
                break
            except RecursionError:
                self._enforce("max_json_depth", 2**63, "The nesting of lists and objects")
            except json.JSONDecodeError as error:
                # Only an error at the window's edge may be for want of more text.
                cut_short = error.pos > len(self._text) - 16 or "Unterminated" in error.msg
                if cut_short:
                    self._enforce("max_line_bytes", len(self._text) - self._at, "A record's size")
                if not (cut_short and self._refill()):
                    self._at = error.pos
                    raise self._malformed(error.msg.lower().removesuffix(" at")) from None
        text = self._text[self._at : stop]
        if len(text) > self._ledger.limits.max_line_bytes:
            self._enforce("max_line_bytes", len(text), "A record's size")
        if "[" in text[1:] or "{" in text[1:]:
            self._enforce_depth(value)
        if "\\u" in text and _SURROGATE.search(json.dumps(value, ensure_ascii=False)):
            raise self._malformed("a \\u escape is half of a pair")
        self._at = stop
        return value

    def _enforce_depth(self, value: Any) -> None:
        depth, level = 0, [value]
        while level := [item for item in level if isinstance(item, list | dict)]:
            depth += 1
            level = [
                inner
                for item in level
                for inner in (item.values() if isinstance(item, dict) else item)
            ]
        self._enforce("max_json_depth", depth, "The nesting of lists and objects")

    def _peek(self) -> str:
        """The next character that is not white space, or nothing at the end."""
        while (character := self._text[self._at : self._at + 1]) in " \t\n":
            if character:
                self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            elif not self._refill():
                break
        return character

    def _refill(self) -> bool:
        chunk = next(filter(None, self._chunks), None)
        if chunk is None:
            return False
        self.line()
        self._text, self._at, self._counted = self._text[self._at :] + chunk.decode(), 0, 0
        return True

    def _enforce(self, limit: str, size: int, subject: str) -> None:
        self._ledger.enforce(limit, size, subject, self.line())

    def _malformed(self, cause: str) -> Exception:
        detail = f"The JSON is malformed or cut short: {cause}. {_EXPECTED}"
        return self._ledger.invalid(detail, "invalid_json", self.line())
