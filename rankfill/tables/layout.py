"""Deciding whether a table is long or wide, and which column plays which part."""

from typing import NamedTuple

from rankfill.tables.cells import Role, names_ids
from rankfill.tables.columns import Column, columns_of, find_column
from rankfill.tables.ledger import Ledger, listed, quoted
from rankfill.tables.table import Table

_PARTS: tuple[Role, ...] = ("row", "col", "value")
# A table with more columns than this is long only if its header or an option says so.
_WIDEST_UNNAMED_LONG = 6
# Fewer rows than this say little about how ids repeat.
_ENOUGH_ROWS = 8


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
        for part in _PARTS
        if (wanted := getattr(options, f"{part}_column")) is not None
    }
    ignored = {find_column(every, name, "ignore_column", ledger) for name in options.ignore_column}
    if len({*given.values()} - ignored) < len(given):
        detail = "The options give one column two parts. Name a different column in each."
        raise ledger.invalid(detail, "invalid_option")
    columns = [column for column in every if column not in ignored]
    long_options = bool(given.keys() - {"row"})
    if options.layout == "wide" and long_options:
        detail = "`col_column` and `value_column` are for the long layout. Leave them out."
        raise ledger.invalid(detail, "invalid_option")
    if options.layout == "long" or long_options:
        return _long(table, _Candidates(columns, given), ledger)
    if options.layout == "auto":
        candidates = _Candidates(columns, given)
        if _is_long(table, candidates, ledger):
            return _long(table, candidates, ledger)
    return _wide(table, columns, given.get("row"), ledger)


class _Candidates:
    """A table's columns as a long reading would use them."""

    def __init__(self, columns: list[Column], given: dict[Role, Column]) -> None:
        self.named = dict(given)
        free = [column for column in columns if column not in given.values()]
        free = [column for column in free if not column.is_empty]
        self.index = next((column for column in free if column.is_index), None)
        for part in _PARTS:
            if part not in given and (matches := [c for c in free if c.role == part]):
                self.named[part] = min(matches, key=_rank_among_namesakes)
        free = [c for c in free if c not in self.named.values() and not c.is_index]
        self.times = _time_columns(free, len(free) + len(self.named))
        self.spare = [column for column in free if column not in self.times]
        self.width = len(self.named) + len(self.spare)

        self.parts = dict(self.named)
        unused = list(self.spare)
        if "value" not in self.parts and len(unused) > 2 - len(self.parts):
            # The first numbers after the ids, or else wherever the only numbers are.
            after_ids = unused[2 - len(self.parts) :]
            numeric = [column for column in after_ids if column.is_numeric]
            anywhere = [column for column in unused if column.is_numeric]
            sure = len(anywhere) == 1 and not after_ids[0].is_numeric and anywhere[0].position == 0
            self.parts["value"] = (numeric or (anywhere if sure else after_ids))[0]
            unused.remove(self.parts["value"])
        for part in ("row", "col"):
            if part not in self.parts and unused:
                self.parts[part] = unused.pop(0)
        self.extra = unused


def _rank_among_namesakes(column: Column) -> tuple[bool, bool, int]:
    """`userId` before `userName`, `rating` before `avg_rating` and `count`."""
    name = (column.name or "").lower()
    if column.role == "value":
        return column.is_text, name not in ("rating", "value"), "rating" not in name
    return not name.endswith("id"), False, 0


def _time_columns(free: list[Column], width: int) -> list[Column]:
    """The timestamps. Bare numbers count only where the table is complete without them."""
    times = [column for column in free if column.role == "time" or column.holds_dates]
    if width > _WIDEST_UNNAMED_LONG:
        return times
    epochs = [column for column in free if column.holds_epochs and column not in times]
    if width - len(times) > 3 and epochs:
        last = epochs[-1]
        others = [column for column in free if column not in (*times, last)]
        has_value = len(free) < width or any(c.is_numeric and c not in epochs for c in others[2:])
        if has_value and (last.position >= 2 or last.name is None):
            times.append(last)
    return times


def _is_long(table: Table, found: _Candidates, ledger: Ledger) -> bool:
    named, parts = found.named, found.parts
    if "row" in named and "col" in named:
        # Without a value by name, many numeric columns are a wide table's.
        return "value" in named or sum(column.is_numeric for column in found.extra) < 3
    if len(parts) < 3:
        # `user,rating` lacks a column of a long table. `name,score` is a narrow wide one.
        lacking = len(named) == 2 and found.width == 2
        return lacking or _date_as_id(found) is not None
    row, col, value = (parts[part] for part in _PARTS)
    if found.width > _WIDEST_UNNAMED_LONG and not (len(named) == 2 and row.repeats):
        return False
    if not (row.could_be_ids and col.could_be_ids):
        return False
    rows = len(row.cells)
    pairs = len(set(zip(row.cells, col.cells, strict=True)))
    keyed = (row.repeats or col.repeats) and 10 * pairs >= 9 * rows
    words = row.is_text and col.is_text
    if found.index or table.indexed:
        if found.index and (found.index.is_text or found.index.holds_dates):
            return False
        return found.width == 3 and (words or (keyed and (rows >= _ENOUGH_ROWS or bool(named))))
    if found.width == 3:
        return _is_long_of_three(table, found, pairs, ledger)
    if not value.is_numeric:
        return False
    rivals = [column for column in found.extra if not column.is_text]
    if not rivals or "value" in named:
        return (keyed and row.repeats) or (words and not rivals) or (len(named) == 2 and col.is_text)
    if table.header or not (keyed and row.repeats):
        return False
    on_a_scale = value.distinct <= 11 < rows and (
        max(row.wholes + col.wholes, default=0) > 2 * max(value.wholes, default=5)
    )
    return row.is_text or col.is_text or on_a_scale


def _is_long_of_three(table: Table, found: _Candidates, pairs: int, ledger: Ledger) -> bool:
    """Two columns could be ids and one values, but they could be a narrow matrix as well."""
    row, col, value = (found.parts[part] for part in _PARTS)
    rows = len(row.cells)
    if table.header and value.is_text and "value" not in found.named and col.is_numeric:
        return False
    if col.is_text or len(found.named) == 2 or "col" in found.named:
        return True
    if found.times and not table.header:
        return True
    if table.header:
        long = row.repeats or rows < 3 or (col.distinct <= rows // 20) or names_ids(col.name or "")
        long = long or ("value" in found.named and not names_ids(row.name or ""))
    else:
        long = True
    # Answers on one scale: ids drawn from so few would give most cells several times.
    if not row.is_text and not found.named and rows >= _ENOUGH_ROWS and 10 * pairs < 7 * rows:
        tops = [max(column.wholes, default=0) for column in (row, col, value)]
        long = long and not (value.could_be_ids and max(tops) <= 2 * min(tops))
    sure = long and (row.is_text or row.repeats or col.repeats) and 10 * pairs >= 9 * rows
    if not sure:
        this, other = ("long", "wide") if long else ("wide", "long")
        ledger.warn(
            f"Three columns could be either layout, and were read as {this}. "
            f"If that is wrong, set `layout` to {other}."
        )
    return long


def _date_as_id(found: _Candidates) -> Column | None:
    """In `date,sensor,reading` the date is no timestamp to ignore: it is one of the ids."""
    if len(found.times) != 1 or found.width != 2:
        return None
    date = found.times[0]
    other, value = sorted([*found.named.values(), *found.spare], key=lambda c: c.position)
    if date.is_named_timestamp or date.holds_epochs or value.position < date.position:
        return None
    return date if date.repeats and other.could_be_ids and value.is_numeric else None


def _long(table: Table, found: _Candidates, ledger: Ledger) -> Long:
    parts = found.parts
    if len(parts) < 3 and (key := _date_as_id(found) or found.index) and found.width == 2:
        parts = _parts_with(key, found)
    if len(parts) < 3:
        lacking = next(part for part in reversed(_PARTS) if part not in found.named)
        raise ledger.invalid(
            "A long table needs three columns: row id, col id and value. Among "
            f"{listed(map(table.label, range(table.width)))}, none is left for the {lacking}"
            f"{' id' * (lacking != 'value')}. Add one, name it in `{lacking}_column`, "
            "or set `layout` to wide.",
            "missing_column",
        )
    long = Long(*(parts[part].position for part in _PARTS))
    row, col, value = map(table.label, long)
    if "value" not in found.named and (rivals := [c for c in found.extra if c.is_numeric]):
        ledger.warn(
            f"Column {quoted(value)} was read as the value, and "
            f"{listed(table.label(column.position) for column in rivals)} ignored. "
            "If that is wrong, set `value_column`, or set `layout` to wide."
        )
    elif found.extra and len(found.named) < 3:
        ledger.warn(
            f"Columns {listed([row, col, value])} were read as row, col and value, and "
            f"{listed(table.label(column.position) for column in found.extra)} ignored. "
            "If that is wrong, set `row_column`, `col_column` and `value_column`."
        )
    others = [table.label(position) for position in range(table.width) if position not in long]
    ledger.decide(
        layout="long", row_column=row, col_column=col, value_column=value, ignored_columns=others
    )
    return long


def _parts_with(key: Column, found: _Candidates) -> dict[Role, Column]:
    """The parts, with a column that would have been ignored as one of the ids."""
    parts = dict(found.named)
    unused = sorted([key, *found.spare], key=lambda column: column.position)
    return parts | dict(zip((part for part in _PARTS if part not in parts), unused, strict=True))


def _wide(table: Table, columns: list[Column], ids: Column | None, ledger: Ledger) -> Wide:
    if table.width == 1 and ledger.options.layout == "auto":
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
    if unwanted:
        names = listed(table.label(column.position) for column in unwanted)
        ledger.warn(f"Timestamps or a frame's index were set aside: column {names}.")
    ledger.decide(layout="wide", row_column=ids and table.label(ids.position))
    positions = [column.position for column in values if column not in unwanted]
    return Wide(ids and ids.position, positions)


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
    if first.is_index or (table.indexed and first.position == 0):
        return first
    if names_ids(first.name or "") and first.could_be_ids:
        return first
    named = next(filter(is_named, columns), None)
    if first.is_text and identifies(first) and not (named and first.holds_dates):
        return first
    if named:
        return named
    pivoted = first.name and all((column.name or "").isdigit() for column in columns[1:])
    if pivoted and not (first.name or "").isdigit() and identifies(first):
        return first
    if rows >= _ENOUGH_ROWS and first.counts_up and (table.header or rows >= 2 * _ENOUGH_ROWS):
        if first.name == "0":
            return None
        ledger.warn(
            f"Column {quoted(table.label(first.position))} counts the rows, and was read as their "
            "ids. If it holds values, put a column of ids before it."
        )
        return first
    return None
