"""Deciding whether a table is long or wide, and which column plays which part."""

from typing import NamedTuple

from rankfill.tables.candidates import ENOUGH_ROWS, PARTS, Candidates, is_long, past_line_numbers
from rankfill.tables.cells import names_ids
from rankfill.tables.columns import Column, columns_of, find_column
from rankfill.tables.ledger import Ledger, listed, quoted
from rankfill.tables.table import Table


class Long(NamedTuple):
    row: int
    col: int
    value: int


class Wide(NamedTuple):
    ids: int | None
    # Which of these hold labels is only known when all rows have been read.
    columns: list[int]


def find_layout(table: Table, ledger: Ledger) -> Long | Wide:
    options, every = ledger.options, columns_of(table)
    given = {
        part: find_column(every, wanted, f"{part}_column", ledger)
        for part in PARTS
        if (wanted := getattr(options, f"{part}_column")) is not None
    }
    ignored = {find_column(every, name, "ignore_column", ledger) for name in options.ignore_column}
    if len({*given.values()} - ignored) < len(given):
        detail = "The options give one column two parts. Name a different column in each."
        raise ledger.invalid(detail, "invalid_option")
    columns = [column for column in every if column not in ignored]
    found = Candidates(columns, given)
    long_options = bool(given.keys() - {"row"})
    if options.layout == "wide" and long_options:
        detail = "`col_column` and `value_column` are for the long layout. Leave them out."
        raise ledger.invalid(detail, "invalid_option")
    unnamed = not given and not {"row", "col"} <= found.named.keys()
    if options.layout != "wide" and unnamed and (numbered := past_line_numbers(columns)):
        ledger.warn(
            f"Column {quoted(table.label(columns[0].position))} counts the lines of a long table, "
            "and was ignored. If it holds the row ids, set `layout` to wide or name it in "
            "`row_column`."
        )
        return _long(table, numbered, ledger)
    if options.layout == "long" or long_options:
        return _long(table, found, ledger)
    if options.layout == "auto" and is_long(table, found, ledger):
        return _long(table, found, ledger)
    return _wide(table, columns, given.get("row"), ledger)


def _long(table: Table, found: Candidates, ledger: Ledger) -> Long:
    parts = found.parts
    if len(parts) < 3 and (key := found.date_as_id() or found.index) and found.width == 2:
        parts = found.parts_with(key)
    if len(parts) < 3:
        lacking = next(part for part in reversed(PARTS) if part not in found.named)
        raise ledger.invalid(
            "A long table needs three columns: row id, col id and value. Among "
            f"{listed(map(table.label, range(table.width)))}, none is left for the {lacking}"
            f"{' id' * (lacking != 'value')}. Add one, name it in `{lacking}_column`, "
            "or set `layout` to wide.",
            "missing_column",
        )
    long = Long(*(parts[part].position for part in PARTS))
    row, col, value = map(table.label, long)
    if found.extra and len(found.given) < 3:
        ledger.warn(
            f"Columns {listed([row, col, value])} were read as row, col and value, and "
            f"{listed(table.label(column.position) for column in found.extra)} ignored. "
            "If that is wrong, set `row_column`, `col_column` and `value_column`, or `layout`."
        )
    others = [table.label(position) for position in range(table.width) if position not in long]
    ledger.decide(
        layout="long", row_column=row, col_column=col, value_column=value, ignored_columns=others
    )
    return long


def _wide(table: Table, columns: list[Column], ids: Column | None, ledger: Ledger) -> Wide:
    if table.width == 1 and ledger.options.layout == "auto" and ledger.unit == "line":
        raise ledger.invalid(
            "The table has a single column: no separator was found. Send row id, col id and "
            "value, or a matrix; for an unusual separator, set `separator`.",
            "missing_column",
        )
    if table.header:
        # What stands left of a table that does not start in the first column.
        while len(columns) > 1 and columns[0].is_empty:
            columns = columns[1:]
    ids = ids or _id_column(table, columns, ledger)
    values = [column for column in columns if column is not ids]
    unwanted = [
        column
        for column in values
        if column.is_named_timestamp
        or (column.role == "time" and column.holds_epochs)
        or (column.is_index and column.counts_up and ids and column.position < ids.position)
    ]
    if set_aside := set(unwanted):
        names = listed(table.label(column.position) for column in unwanted)
        ledger.warn(f"Timestamps or a frame's index were set aside: column {names}.")
    ledger.decide(layout="wide", row_column=ids and table.label(ids.position))
    positions = [column.position for column in values if column not in set_aside]
    return Wide(ids.position if ids else None, positions)


def _id_column(table: Table, columns: list[Column], ledger: Ledger) -> Column | None:
    if len(columns) < 2:
        return None
    first, rows = columns[0], len(columns[0].cells)

    def identifies(column: Column) -> bool:
        return column.could_be_ids and 10 * column.distinct >= 9 * rows

    def is_named(column: Column) -> bool:
        return names_ids(column.name or "") and identifies(column)

    if first.is_index and first.counts_up and (is_named(columns[1]) and columns[1].is_text):
        return columns[1]
    if first.is_index or (table.indexed and first.position == 0) or names_ids(first.name or ""):
        return first
    named = next(filter(is_named, columns), None)
    if first.is_text and identifies(first) and not (named and first.holds_dates):
        return first
    if named:
        return named
    pivoted = first.name and all((column.name or "").isdigit() for column in columns[1:])
    if pivoted and not (first.name or "").isdigit() and identifies(first):
        return first
    if rows >= ENOUGH_ROWS and first.counts_up and (table.header or rows >= 2 * ENOUGH_ROWS):
        if first.name == "0":
            return None
        ledger.warn(
            f"Column {quoted(table.label(first.position))} counts the rows, and was read as their "
            "ids. If it holds values, put a column of ids before it."
        )
        return first
    return None
