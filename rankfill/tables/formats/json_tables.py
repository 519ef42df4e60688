"""JSON as a table: `{"entries": [...]}`, records in a list or one a line, or pandas' forms."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from rankfill.schemas.reading import Format
from rankfill.tables.detection.header import table_of
from rankfill.tables.formats.json_cursor import EXPECTED, Cursor
from rankfill.tables.formats.json_scanning import Fields
from rankfill.tables.notes import NO_NOTES, Notes, listed, quoted
from rankfill.tables.rules import Rules
from rankfill.tables.table import (
    Batch,
    Form,
    JsonShape,
    Line,
    Table,
    batches_of,
    sample_rows,
    sample_size,
    take_sample,
)

Values = Iterator[tuple[int, Any]]

_FIELDS = ["row", "col", "value"]
_WRAPPERS = ("data", "records", "rows", "results", "items", "values", "ratings", "events")
_LIST_OF_RECORDS = re.compile(r"\[\s*[\[{\]]")
_OBJECT_A_LINE = re.compile(r"\{[^\n]*\}[ \t]*\n\s*[\[{]")
# `{3F25-04E0},i1,4` and `[export]` begin as JSON would, but are delimited text.
_BRACKETED_WORD = re.compile(rb'\s*[\[{] *[^"\[\]{},\s][^"\[\]{},\n]*[\]}]')


def is_json(head: bytes) -> bool:
    return head.lstrip()[:1] in (b"{", b"[") and not _BRACKETED_WORD.match(head)


def json_table(chunks: Iterator[bytes], rules: Rules) -> Table:
    cursor = Cursor(chunks, rules)
    if cursor.sees(_LIST_OF_RECORDS):
        table = _records_table(cursor, _then_end(cursor.items(), cursor), "json", rules)
        return replace(table, json_shape=JsonShape())
    if cursor.peek() == "[" or cursor.sees(_OBJECT_A_LINE):
        return _records_table(cursor, cursor.sequence(), "jsonl", rules)
    return _document_table(cursor, rules)


def _document_table(cursor: Cursor, rules: Rules) -> Table:
    """One object, which holds a list of records, holds the columns, or is itself a record."""
    line, keys = cursor.line(), cursor.keys()
    members: dict[str, Any] = {}
    for key in keys:
        if key == "entries":
            return _entries_table(cursor, chain(members, keys), bool(members), rules)
        holds_records = cursor.sees(_LIST_OF_RECORDS) and (key in _WRAPPERS or not members)
        if holds_records and "columns" not in members:
            values = _then_end(cursor.items(), cursor, keys)
            return replace(_records_table(cursor, values, "json", rules), json_shape=JsonShape(key))
        rules.enforce("max_columns", len(members) + 1, "The number of fields", line)
        members[key] = cursor.value()
    cursor.enforce_depth(members)
    if members and all(isinstance(member, list | dict) for member in members.values()):
        cursor.expect_end()
        return _columns_table(members, line, rules)
    return _records_table(cursor, chain([(line, members)], cursor.sequence()), "jsonl", rules)


def _then_end(values: Values, cursor: Cursor, keys: Iterator[str] | None = None) -> Values:
    yield from values
    for key in keys or ():
        if cursor.sees(_LIST_OF_RECORDS) and cursor.value():
            detail = f"The field {quoted(key)} holds a second list of records. Send only one."
            raise cursor.invalid(detail)
        if cursor.peek() not in ",}":
            cursor.value()
    cursor.expect_end()


def _entries_table(cursor: Cursor, others: Iterator[str], preceded: bool, rules: Rules) -> Table:
    """Our own form, which is strict, so that a slip in a program is never taken for data."""

    def refuse_others() -> None:
        if (other := next(others, None)) is not None:
            detail = f"The field {quoted(other)} is unknown: options go in the query. {EXPECTED}"
            raise cursor.invalid(detail)

    def values() -> Values:
        yield from cursor.items()
        refuse_others()
        cursor.expect_end()

    def line_of(line: int, entry: Any) -> Line:
        if isinstance(entry, dict):
            if unknown := entry.keys() - _FIELDS:
                detail = (
                    f"An entry has the unknown field {listed(sorted(unknown))}. {EXPECTED} "
                    "Records with other fields, such as a time, go in a bare list."
                )
                raise rules.invalid(detail, "invalid_json", line)
            entry = [entry[field] for field in _FIELDS if field in entry]
        if not isinstance(entry, list) or len(entry) != width:
            wanted = "a row, a col and a value" if width == 3 else "a row and a col like the first"
            detail = f"The entry {quoted(json.dumps(entry))} is not {wanted}. {EXPECTED}"
            raise rules.invalid(detail, "invalid_json", line)
        row, col, value = [*entry, None][:3]
        if not (type(row) is type(col) is str and type(value) in (str, type(None))):
            detail = (
                f"The entry {quoted(json.dumps(entry))} needs a text or a number in each place."
            )
            raise rules.invalid(detail, "invalid_json", line)
        return Line(line, [row, col, value or ""][:width])

    if preceded:
        refuse_others()
    entries = values()
    head = list(islice(entries, sample_size(3)))
    # A forgotten value must not turn ratings into interactions, so pairs have to be asked for.
    is_pair = bool(head) and isinstance(head[0][1], list | dict) and len(head[0][1]) == 2
    width = 2 if is_pair and rules.options.kind == "interactions" else 3
    if is_pair and width == 3:
        detail = "The entries have no values. Add them, or set `kind` to interactions."
        raise rules.invalid(detail, "invalid_json", head[0][0])
    sample, names = [line_of(*item) for item in head], _FIELDS[:width]
    rest = cursor.quickly(entries, Fields(width, names, words_allowed=False), in_list=True)
    batches = batches_of(chain(sample, _lines(rest, line_of)), width, rules)
    return Table(Form("json"), names, width, [line.cells for line in sample], batches)


def _records_table(cursor: Cursor, values: Values, format: Format, rules: Rules) -> Table:
    head = list(islice(values, 1))
    if not (head and isinstance(head[0][1], dict)):
        return _lists_table(cursor, chain(head, values), format, rules)
    line, first = head[0]
    if "entries" in first or sum(not isinstance(cell, list | dict) for cell in first.values()) < 2:
        fields = listed(key for key in first if key != "entries")
        detail = f"The field {fields} is unknown." if fields else "The object is empty."
        raise rules.invalid(f"{detail} {EXPECTED}", "invalid_json", line)
    head += islice(values, sample_size(len(first)))
    names = dict.fromkeys(key for _, value in head if isinstance(value, dict) for key in value)
    rules.enforce("max_columns", width := len(names), "The number of fields")

    def line_of(line: int, value: Any) -> Line:
        if not isinstance(value, dict):
            return _line(line, value, rules)
        found = _line(line, [value.get(name) for name in names], rules)
        if value.keys() <= names.keys():
            return found
        return found._replace(
            notes=Notes.at("Fields that the first records lack were left out", line)
        )

    sample = [line_of(*item) for item in head]
    rest = cursor.quickly(values, Fields(width, [*names]), in_list=format == "json")
    batches = batches_of(chain(sample, _lines(rest, line_of)), width, rules)
    return Table(Form(format, header=True), [*names], width, sample_rows(sample, width), batches)


def _lists_table(cursor: Cursor, values: Values, format: Format, rules: Rules) -> Table:
    def line_of(line: int, value: Any) -> Line:
        return _line(line, value, rules)

    sample = take_sample(line_of(*item) for item in values)

    def rest(width: int) -> Iterator[Line | Batch]:
        return _lines(cursor.quickly(values, Fields(width), format == "json"), line_of)

    return table_of(sample, rest, Form(format), rules)


def _columns_table(members: dict[str, Any], line: int, rules: Rules) -> Table:
    """What pandas writes by default and with `orient="split"`, or a list for each column."""
    header, columns, notes = [*members], [*members.values()], NO_NOTES
    index: list[Any] | None = None
    rows: list[Any]
    shape = JsonShape(by_column=True)
    if isinstance(members.get("columns"), list) and isinstance(members.get("data"), list):
        header = _line(line, members["columns"], rules).cells
        rows, index, shape = members["data"], members.get("index"), JsonShape("data")
    elif all(isinstance(column, dict) for column in columns):
        index = [*columns[0]]
        if any(column.keys() != columns[0].keys() for column in columns):
            return _nested_table(members, line, rules)
        rows = [[column[key] for column in columns] for key in index]
        if not all(map(str.isdigit, index)):
            notes = Notes.warning(
                f"The outer keys, such as {quoted(header[0])}, were read as columns, as pandas "
                "writes them. If they are the rows, send a list of records."
            )
    elif all(isinstance(column, list) and len(column) == len(columns[0]) for column in columns):
        rows = [*map(list, zip(*columns, strict=True))]
    else:
        detail = f"The fields {listed(members)} are not columns of one length. {EXPECTED}"
        raise rules.invalid(detail, "invalid_json", line)
    lines = [_line(line, row, rules) for row in rows]
    ids = _line(line, index, rules, any_length=True).cells if index else []
    if indexed := len(ids) == len(lines) and ids != [*map(str, range(len(lines)))]:
        header = ["", *header]
        lines = [Line(line, [name, *row.cells]) for name, row in zip(ids, lines, strict=True)]
    return replace(_whole_table(header, lines, rules, notes), levels=indexed, json_shape=shape)


def _nested_table(members: dict[str, Any], line: int, rules: Rules) -> Table:
    """`{"u1": {"i9": 4}, "u2": {"i3": 5}}`, where each row names only the cols that it has."""
    entries = ([row, *cell] for row, cells in members.items() for cell in cells.items())
    return _whole_table(_FIELDS, [_line(line, entry, rules) for entry in entries], rules, NO_NOTES)


def _whole_table(header: list[str], lines: list[Line], rules: Rules, notes: Notes) -> Table:
    width = len(header)
    sample = sample_rows(lines[: sample_size(width)], width) if width else []
    batches = batches_of(lines, width, rules)
    return Table(Form("json", header=True), header, width, sample, batches, notes)


def _lines(
    items: Iterator[tuple[int, Any] | Batch], line_of: Callable[[int, Any], Line]
) -> Iterator[Line | Batch]:
    return (item if isinstance(item, Batch) else line_of(*item) for item in items)


def _line(line: int, value: Any, rules: Rules, *, any_length: bool = False) -> Line:
    if not isinstance(value, list):
        raise rules.invalid(f"A record is no list or object. {EXPECTED}", "invalid_json", line)
    if not any_length:
        rules.enforce("max_columns", len(value), "The number of fields", line)
    cells = [
        cell if isinstance(cell, str) else "" if cell is None else json.dumps(cell)
        for cell in value
    ]
    return Line(line, cells)
