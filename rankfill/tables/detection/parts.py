"""The ways in which a table could be long: which columns would be the ids, the value, the time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from rankfill.tables.detection.columns import Column
from rankfill.tables.detection.names import Role

Values = Literal["needed", "if any", "none"]

IDS: tuple[Role, ...] = ("row", "col")
# Fewer rows than this say little about how ids repeat.
ENOUGH_ROWS = 8
# A table with more columns than this is seldom long unless its header says so.
WIDEST_UNNAMED_LONG = 6
_MOST_EVENT_KINDS = 12


@dataclass(frozen=True, eq=False)
class Parts:
    """One long reading of a table."""

    row: Column
    col: Column
    value: Column | None
    time: Column | None
    event: Column | None
    # What would be left out, apart from times, empty columns and a frame's index.
    extra: list[Column]
    # The parts that an option or the header gave.
    named: frozenset[Role]
    # A first column that only tells the lines apart.
    passed_over: Column | None = None

    @property
    def size(self) -> int:
        return len(self.row.cells)

    @cached_property
    def distinct_share(self) -> float:
        """The share of the lines that would not be merged into another."""
        columns = [self.row, self.col, *([self.event] if self.event else [])]
        return len(set(zip(*(column.cells for column in columns), strict=True))) / self.size

    @property
    def is_keyed(self) -> bool:
        """Whether ids come back, but seldom as the same pair."""
        return (self.row.repeats or self.col.repeats) and self.distinct_share >= 0.9

    @property
    def chance_repeats(self) -> float:
        """How many pairs would recur if the two columns were unrelated measurements."""
        return self.size**2 / (2 * self.row.distinct * self.col.distinct)

    @property
    def pairs_avoid_each_other(self) -> bool:
        """Whether no pair recurs. With 4 expected, chance would allow that once in 50 tables."""
        return self.distinct_share == 1 and self.chance_repeats > 4


class Roles:
    """Columns get their parts from options, then by name, then by their cells and position."""

    def __init__(self, columns: list[Column], given: dict[Role, Column], values: Values) -> None:
        self._values = values
        self.named = dict(given)
        free = [column for column in columns if column not in given.values()]
        self.empty = [column for column in free if column.is_empty]
        free = [column for column in free if not column.is_empty]
        self.index = next((column for column in free if column.is_index), None)
        for part in IDS if values == "none" else (*IDS, "value"):
            if part not in given and (matches := [c for c in free if c.role == part]):
                self.named[part] = min(matches, key=_rank_among_namesakes)
        free = [c for c in free if c not in self.named.values() and not c.is_index]
        self._lacking = [part for part in IDS if part not in self.named]
        self.times = self._time_columns(free)
        self.spare = [column for column in free if column not in self.times]
        self._event = given.get("event") or self._event_column()
        self.spare = [column for column in self.spare if column is not self._event]

    def long_readings(self, *, insisting: bool) -> list[Parts]:
        """The readings worth weighing, the likeliest first. `insisting`: the table is long."""
        needed, spare = len(self._lacking), self.spare
        if key := self._date_as_id(insisting) or self._index_as_id(insisting):
            unused = sorted([key, *spare], key=lambda column: column.position)
            return [self._parts(unused[:needed])]
        if len(spare) < needed:
            return []
        by_name = sorted(spare, key=lambda column: not (column.is_named_id and column.repeats))
        ids = sorted(by_name[:needed], key=lambda column: column.position)
        readings = [self._parts(spare[1 : needed + 1] if self._value_leads() else ids)]
        if needed and len(spare) > needed and spare[0].counts_lines:
            past = self._parts(spare[1 : needed + 1], passed_over=spare[0])
            readings += [past] if _is_plainly_a_key(past) else []
        return [parts for parts in readings if parts.value or self._values != "needed"]

    def _parts(self, ids: list[Column], passed_over: Column | None = None) -> Parts:
        found = self.named | dict(zip(self._lacking, ids, strict=True))
        row, col, event = found["row"], found["col"], self._event
        rest = [column for column in self.spare if column not in (*ids, passed_over)]
        value = found.get("value") or self._value_among(rest, row, col)
        extra = [column for column in rest if column is not value]
        if not (value or event) and len(extra) == 1 and _has_few_words(extra[0]):
            event = extra.pop()
        times = sorted(set(self.times) - {*ids}, key=lambda c: (c.role != "time", c.position))
        time = found.get("time") or next(iter(times), None)
        return Parts(row, col, value, time, event, extra, frozenset(self.named), passed_over)

    def _value_among(self, rest: list[Column], row: Column, col: Column) -> Column | None:
        """The first numbers that say something of the pair, and not only of its row or its col."""
        if self._values == "none":
            return None
        numbers = [c for c in rest if (c.is_numeric or c.holds_yes_no) and not c.is_named_id]
        of_pair = [c for c in numbers if not (c.follows_from(row) or c.follows_from(col))]
        if self._event and self._values != "needed":
            return next((column for column in of_pair if not column.is_named_price), None)
        # Words in the third of three bare columns are faulty values, to be refused as such.
        faulty = rest if self._values == "needed" or (row.name is None and len(rest) == 1) else []
        return next(iter(of_pair or numbers or faulty), None)

    def _value_leads(self) -> bool:
        """In `4.5,ann,up` the only numbers stand before the ids."""
        if "value" in self.named or len(self.spare) <= len(self._lacking) or self._event:
            return False
        first = self.spare[0]
        return [c for c in self.spare if c.is_numeric] == [first] and not first.is_named_id

    def _time_columns(self, free: list[Column]) -> list[Column]:
        times = [column for column in free if column.is_named_time or column.holds_dates]
        others = [column for column in free if column not in times]
        epochs = [column for column in others if column.holds_epochs]
        if not epochs or (self._lacking and len(others) + len(self.named) > WIDEST_UNNAMED_LONG):
            return times
        last = epochs[-1]
        others.remove(last)
        if len(others) < len(self._lacking):
            return times
        after_ids = others[len(self._lacking) :]
        if "value" in self.named or any(c.is_numeric and c not in epochs for c in after_ids):
            is_time = last.position >= 2 or last.name is None
        else:
            # These would be the values otherwise, so they must be unmistakable.
            alone = not times and not any(column.holds_recent_epochs for column in others)
            is_time = last.holds_recent_epochs and last.position >= 2 and alone
            is_time &= self._values != "needed"
        return [*times, last] if is_time else times

    def _event_column(self) -> Column | None:
        if len(self.spare) <= len(self._lacking):
            return None
        events = (c for c in self.spare if c.is_text and (c.role == "event" or c.holds_events))
        return next((column for column in events if column.distinct <= 5 * _MOST_EVENT_KINDS), None)

    def _date_as_id(self, insisting: bool) -> Column | None:
        """In `date,sensor,reading` the date is no timestamp: it is one of the ids."""
        others = sorted([*self.named.values(), *self.spare], key=lambda column: column.position)
        if len(self.times) != 1 or len(others) != 2 or not self._lacking or self._event:
            return None
        [date], (other, value) = self.times, others
        if date.is_named_timestamp or date.holds_epochs or value.position < date.position:
            return None
        if (
            self._values == "none"
            or value.is_named_id
            or value.role == "col"
            or not value.is_numeric
        ):
            return None
        is_key = len(set(zip(date.cells, other.cells, strict=True))) == len(date.cells)
        repeats = date.repeats or (other.repeats and (insisting or len(self.named) == 2))
        return date if is_key and repeats and other.could_be_ids else None

    def _index_as_id(self, insisting: bool) -> Column | None:
        """A frame's index stands in for the one id that `item,rating` lacks."""
        if len(self.named) + len(self.spare) != 2 or not self._lacking or self._values == "none":
            return None
        has_value = "value" in self.named or (insisting and self.spare[-1].is_numeric)
        return self.index if has_value and (insisting or len(self.named) == 2) else None


def _rank_among_namesakes(column: Column) -> tuple[bool, ...]:
    """`userId` before `userName`; `rating` before `avg_rating`, `count` and `quantity`."""
    name = (column.name or "").lower()
    if column.role == "value":
        is_amount = name.endswith(("quantity", "qty"))
        return column.is_text, name not in ("rating", "value"), "rating" not in name, is_amount
    return (not name.endswith("id"),)


def _has_few_words(column: Column) -> bool:
    return column.is_text and column.distinct <= _MOST_EVENT_KINDS and column.repeats


def _is_plainly_a_key(parts: Parts) -> bool:
    """A wide table also starts with a column that tells its lines apart, so the bar is high."""
    row, col = parts.row, parts.col
    if not (row.could_be_ids and col.could_be_ids) or any(c.is_numeric for c in parts.extra):
        return False
    if row.is_text and col.is_text:
        return row.repeats and col.repeats and parts.is_keyed
    return parts.size >= 2 * ENOUGH_ROWS and parts.pairs_avoid_each_other
