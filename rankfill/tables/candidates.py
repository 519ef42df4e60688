"""Which columns a long reading of a table would use, and whether that is the likelier reading."""

from rankfill.tables.cells import Role, is_number, names_ids
from rankfill.tables.columns import Column
from rankfill.tables.ledger import Ledger
from rankfill.tables.table import Table

PARTS: tuple[Role, ...] = ("row", "col", "value")
# Fewer rows than this say little about how ids repeat.
ENOUGH_ROWS = 8

# A table with more columns than this is long only if its header or an option says so.
_WIDEST_UNNAMED_LONG = 6
_RATING_LEVELS = 11
_TERSE_ID_NAMES = {("i", "j"), ("u", "i"), ("r", "c"), ("src", "dst"), ("source", "target")}


class Candidates:
    """Columns get their parts from options, then by name, then by position."""

    def __init__(self, columns: list[Column], given: dict[Role, Column]) -> None:
        self.given = given
        self.named = dict(given)
        free = [column for column in columns if column not in given.values()]
        self.empty = [column for column in free if column.is_empty]
        free = [column for column in free if not column.is_empty]
        self.index = next((column for column in free if column.is_index), None)
        for part in PARTS:
            if part not in given and (matches := [c for c in free if c.role == part]):
                self.named[part] = min(matches, key=_rank_among_namesakes)
        free = [c for c in free if c not in self.named.values() and not c.is_index]
        self._unnamed_ids = len({"row", "col"} - self.named.keys())
        self.times = self._time_columns(free)
        self.spare = [column for column in free if column not in self.times]
        # Without timestamps, empty columns and an index.
        self.width = len(self.named) + len(self.spare)

        self.parts = dict(self.named)
        self.extra = list(self.spare)
        if "value" not in self.parts and (after_ids := self.spare[self._unnamed_ids :]):
            # The first numbers after the ids; or before them, if the only numbers are there.
            numeric = [column for column in after_ids if column.is_numeric]
            leading = [column for column in self.spare if column.is_numeric] == self.spare[:1]
            self.parts["value"] = (numeric or (self.spare if leading else after_ids))[0]
            self.extra.remove(self.parts["value"])
        for part in PARTS:
            if part not in self.parts and self.extra:
                self.parts[part] = self.extra.pop(0)

    def _time_columns(self, free: list[Column]) -> set[Column]:
        """The timestamps. Bare numbers count only where the table is complete without them."""
        times = {column for column in free if column.role == "time" or column.holds_dates}
        others = [column for column in free if column not in times]
        epochs = [column for column in others if column.holds_epochs]
        if not epochs or not 3 < len(others) + len(self.named) <= _WIDEST_UNNAMED_LONG:
            return times
        last = epochs[-1]
        others.remove(last)
        values = [c for c in others[self._unnamed_ids :] if c.is_numeric and c not in epochs]
        if (values or "value" in self.named) and (last.position >= 2 or last.name is None):
            times.add(last)
        return times

    def date_as_id(self) -> Column | None:
        """In `date,sensor,reading` the date is no timestamp to ignore: it is one of the ids."""
        if len(self.times) != 1 or self.width != 2:
            return None
        [date] = self.times
        other, value = sorted([*self.named.values(), *self.spare], key=lambda c: c.position)
        if date.is_named_timestamp or date.holds_epochs or value.position < date.position:
            return None
        keyed = other.could_be_ids and _distinct_pairs(date, other) == len(date.cells)
        return date if keyed and (date.repeats or other.repeats) and value.is_numeric else None

    def parts_with(self, key: Column) -> dict[Role, Column]:
        """The parts, with a column that would have been ignored as one of the ids."""
        unused = sorted([key, *self.spare], key=lambda column: column.position)
        lacking = (part for part in PARTS if part not in self.named)
        return self.named | dict(zip(lacking, unused, strict=True))


def _rank_among_namesakes(column: Column) -> tuple[bool, bool, bool]:
    """`userId` before `userName`, `rating` before `avg_rating` and `count`."""
    name = (column.name or "").lower()
    if column.role == "value":
        return column.is_text, name not in ("rating", "value"), "rating" not in name
    return not name.endswith("id"), False, False


def is_long(table: Table, found: Candidates, ledger: Ledger) -> bool:
    if "row" in found.named and "col" in found.named:
        return _names_are_borne_out(found)
    if len(found.parts) < 3:
        # `user,rating` lacks a column of a long table. `name,height` is a narrow wide one.
        date = found.date_as_id()
        return len(found.named) == 2 or (date is not None and date.repeats)
    row, col, _ = (found.parts[part] for part in PARTS)
    if not (row.could_be_ids and col.could_be_ids) or _has_wide_form(table, found):
        return False
    if found.width == 3:
        long, sure = _judge_three(table, found)
    else:
        long, sure = _judge_more(table, found)
    if not sure:
        this, other = ("long", "wide") if long else ("wide", "long")
        ledger.warn(
            f"The table could be in either layout, and was read as {this}. "
            f"If that is wrong, set `layout` to {other}."
        )
    return long


def past_line_numbers(columns: list[Column]) -> Candidates | None:
    """The long table after a column that only counts the lines, if its ids are plainly a key."""
    if len(columns) < 4 or len(columns[0].cells) < 3 or not columns[0].counts_up:
        return None
    found = Candidates(columns[1:], {})
    if found.width != 3 or len(found.parts) < 3:
        return None
    row, col, value = (found.parts[part] for part in PARTS)
    if not (row.could_be_ids and col.could_be_ids and value.is_numeric):
        return None
    if row.is_text and col.is_text:
        keyed = row.repeats and col.repeats and _is_keyed(row, col)
    else:
        keyed = len(row.cells) >= 2 * ENOUGH_ROWS and _never_meet(row, col)
    return found if keyed else None


def _names_are_borne_out(found: Candidates) -> bool:
    """Among many numeric columns, one called `game` or `score` may be just another of them."""
    row, col = found.named["row"], found.named["col"]
    rivals = sum(column.is_numeric for column in found.extra)
    if not rivals or col.is_text:
        return True
    if "value" not in found.named:
        return col.could_be_ids and rivals < 3
    plain = _is_plainly_value(found.named["value"])
    return col.could_be_ids and (plain or rivals < 2 or row.repeats)


def _is_plainly_value(column: Column) -> bool:
    """`rating` is a long table's value. `weight` or `count` may be any measurement."""
    return (column.name or "").lower().endswith(("rating", "value"))


def _has_wide_form(table: Table, found: Candidates) -> bool:
    """Whether the header, or a column that tells the lines apart, marks the table as wide."""
    row, col, value = (found.parts[part] for part in PARTS)
    if found.width > _WIDEST_UNNAMED_LONG:
        return not (len(found.named) == 2 and row.repeats)
    names = [column.name or "" for column in (row, col, value)]
    if is_number(names[1]) and is_number(names[2]) and names != ["0", "1", "2"]:
        return True
    # An empty column between numbers is a matrix's, with nothing observed.
    hollow = any(row.position < empty.position < value.position for empty in found.empty)
    if (found.index and found.index.is_text) or (hollow and not found.named and col.is_numeric):
        return True
    leading_time = any(time.position < row.position for time in found.times) and table.header
    if not (found.index or table.indexed or leading_time):
        return False
    tried = len(row.cells) >= ENOUGH_ROWS or bool(found.named)
    return not ((row.is_text and col.is_text) or (_is_keyed(row, col) and row.repeats and tried))


def _judge_three(table: Table, found: Candidates) -> tuple[bool, bool]:
    """Whether two id-like columns and a third are long, and whether that is sure."""
    row, col, value = (found.parts[part] for part in PARTS)
    rows, names = len(row.cells), ((row.name or "").lower(), (col.name or "").lower())
    if table.header and value.is_text and "value" not in found.named and col.is_numeric:
        return False, True
    if not col.is_numeric or "col" in found.named or names in _TERSE_ID_NAMES:
        return True, True
    if found.times and not table.header:
        return True, True
    # Answers on one scale: as ids, so few would give most cells several times.
    if row.is_numeric and not found.named and rows >= ENOUGH_ROWS:
        tops = [max(column.wholes, default=0) for column in (row, col, value)]
        alike = value.could_be_ids and max(tops) <= 2 * min(tops)
        if 10 * _distinct_pairs(row, col) < 7 * rows and (alike or not value.could_be_ids):
            return not alike, False
    if not found.named.keys() - {"value"} and _are_measurements(row, col, value):
        return False, False
    if not table.header:
        return True, row.is_text or row.repeats or col.repeats
    if row.repeats or col.distinct <= rows // 20 or names_ids(names[1]):
        return True, _is_keyed(row, col) or bool(found.named)
    # Each row id occurs once, which a long table of any use does not have.
    own_ids = row.is_text or names_ids(names[0])
    hinted = len(found.named) == 2 or _is_plainly_value(value)
    return hinted or (not own_ids and ("value" in found.named or rows < 3)), False


def _are_measurements(row: Column, col: Column, value: Column) -> bool:
    """Whole numbers of one magnitude in no order, as in `age,height,weight`."""
    if not row.is_numeric or _is_plainly_value(value) or names_ids(col.name or ""):
        return False
    if value.distinct <= _RATING_LEVELS or not value.could_be_ids or _never_meet(row, col):
        return False
    tops = [max(column.wholes, default=0) for column in (row, col, value)]
    ordered = any(column.wholes == sorted(column.wholes) for column in (row, col))
    return not ordered and max(tops) <= (1.3 if row.name is None else 5) * min(tops)


def _judge_more(table: Table, found: Candidates) -> tuple[bool, bool]:
    """The same with columns to spare, which a long reading would ignore."""
    row, col, value = (found.parts[part] for part in PARTS)
    rows, keyed = len(row.cells), _is_keyed(row, col) and row.repeats
    words = row.is_text and col.is_text
    if not value.is_numeric:
        return False, True
    if "value" in found.named or all(column.is_text for column in found.extra):
        return keyed or (col.is_text and (row.is_text or len(found.named) == 2)), True
    if table.header:
        return False, True
    if words and (keyed or found.width == 4):
        return True, True
    if not keyed or _distinct_pairs(row, col) < rows:
        return False, True
    ids_exceed_scale = max(row.wholes + col.wholes, default=0) > 2 * max(value.wholes, default=5)
    rating_scale = value.distinct <= _RATING_LEVELS < rows and col.repeats and ids_exceed_scale
    long = row.is_text or col.is_text or _never_meet(row, col) or rating_scale
    return long, long or not col.repeats


def _distinct_pairs(row: Column, col: Column) -> int:
    return len(set(zip(row.cells, col.cells, strict=True)))


def _never_meet(row: Column, col: Column) -> bool:
    """Whether no pair recurs, though measurements with so few values would have met by now."""
    rows = len(row.cells)
    return _distinct_pairs(row, col) == rows and rows**2 > 8 * row.distinct * col.distinct


def _is_keyed(row: Column, col: Column) -> bool:
    """Whether ids come back, but seldom as the same pair."""
    return (row.repeats or col.repeats) and 10 * _distinct_pairs(row, col) >= 9 * len(row.cells)
