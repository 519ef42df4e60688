"""Weighing a long reading of a table against the wide one.

Each sign is a fact about the sample, with a weight for long (positive) or for wide (negative).
About 2 is a hint, 4 is good evidence, and 10 is seldom wrong. The sum decides.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from rankfill.tables.detection.columns import Column
from rankfill.tables.detection.looks import is_number
from rankfill.tables.detection.parts import ENOUGH_ROWS, WIDEST_UNNAMED_LONG, Parts, Roles
from rankfill.tables.rules import Rules
from rankfill.tables.table import Table

# One hint could have tipped it.
_CLOSE = 2
_RATING_LEVELS = 11
_TERSE_ID_NAMES = {("i", "j"), ("u", "i"), ("r", "c"), ("src", "dst"), ("source", "target")}


class Facts:
    """What the sample shows about one long reading, and about the wide one."""

    def __init__(self, table: Table, roles: Roles, parts: Parts, rules: Rules) -> None:
        self.table, self.roles, self.parts, self.rules = table, roles, parts, rules
        self.row, self.col, self.value = parts.row, parts.col, parts.value
        self.ids = parts.row, parts.col
        self.enough = parts.size >= ENOUGH_ROWS
        self.names = [(c.name or "").lower() for c in (*self.ids, parts.value) if c]
        # A frame's default names, 0, 1, 2, say nothing.
        self.has_names = bool(table.header) and self.names != ["0", "1", "2"][: len(self.names)]
        self.names_row = "row" in parts.named or self.row.is_named_id
        self.names_col = "col" in parts.named or self.col.is_named_id
        self.names_col |= (self.names[0], self.names[1]) in _TERSE_ID_NAMES
        self.names_both = {"row", "col"} <= parts.named
        self.are_words = self.row.is_text and self.col.is_text
        self.are_numbers = self.row.is_numeric and self.col.is_numeric

    @cached_property
    def lost_numbers(self) -> list[Column]:
        """Columns of measurements that only the wide reading would use."""
        return [c for c in self.parts.extra if c.is_numeric and not c.is_named_id and c.varies]

    @cached_property
    def wide_columns(self) -> list[Column]:
        """What would hold the wide reading's values."""
        columns = (*self.ids, self.value, *self.parts.extra)
        return [column for column in columns if column and column.is_numeric]

    @property
    def is_bare(self) -> bool:
        return not self.parts.extra and (self.value is not None or self.enough)

    def cannot_be_ids(self) -> bool:
        """Gaps in a column that is named as ids are faults of single lines."""
        named = {self.row: self.names_row, self.col: self.names_col}
        return any(c.has_fractions if named[c] else not c.could_be_ids for c in self.ids)

    def merges_most(self) -> bool:
        if self.value is None:
            # A log repeats its pairs. Two columns of a few levels are still no log.
            few = max(self.row.distinct, self.col.distinct) <= _RATING_LEVELS
            return self.enough and few and self.parts.distinct_share < 0.7
        return self.enough and self.parts.distinct_share < 0.7

    def repeats_by_chance(self) -> bool:
        repeats = round((1 - self.parts.distinct_share) * self.parts.size)
        by_chance = repeats >= max(2, self.parts.chance_repeats / 2) and not self.merges_most()
        return by_chance and self.are_numbers and bool(self.value) and not self.names_col

    def has_rating_scale(self) -> bool:
        """Few levels, which the ids go well beyond."""
        if not self.value or not self.value.distinct <= _RATING_LEVELS < self.parts.size:
            return False
        top = max(self.value.wholes, default=5)
        return self.col.repeats and max(self.row.wholes + self.col.wholes, default=0) > 2 * top

    def _are_unordered_numbers(self) -> bool:
        unnamed = not (self.names_row or self.names_col)
        ordered = any(column.wholes == sorted(column.wholes) for column in self.ids)
        return self.are_numbers and unnamed and not (ordered or self.parts.pairs_avoid_each_other)

    def share_one_scale(self) -> bool:
        """Whole numbers of one magnitude in no order, such as three marks out of 100."""
        value = self.value
        if not (value and value.distinct > _RATING_LEVELS and value.could_be_ids):
            return False
        tops = [max(column.wholes, default=0) for column in (*self.ids, value)]
        return self._are_unordered_numbers() and max(tops) <= 1.3 * min(tops)

    def cluster_far_from_zero(self) -> bool:
        """Heights run from 150 to 200. Ids start near 0, or are long codes."""
        spans = [(min(c.wholes), max(c.wholes)) for c in self.ids if c.wholes]
        clustered = any(high < min(2 * low, 1000) for low, high in spans)
        return self.enough and clustered and self._are_unordered_numbers()

    def follows_row_labels(self) -> bool:
        """Whether an index, a date or a line count stands where a wide table has its ids."""
        times = self.roles.times if self.table.header else []
        leading_time = any(time.position < self.row.position for time in times)
        labelled = self.roles.index or self.parts.passed_over or leading_time
        return bool(labelled) and not (self.are_words or self.names_both)

    def has_hollow(self) -> bool:
        last = (self.value or self.col).position
        inside = any(self.row.position < empty.position < last for empty in self.roles.empty)
        return inside and not self.parts.named and self.col.is_numeric

    def parent_was(self, layout: str, *, told: bool = False) -> bool:
        parent = self.rules.parent
        if not parent or not self.rules.has_parents_format:
            return False
        is_told = parent.options.get("layout") == layout
        return (
            parent.layout == layout and parent.header == self.table.form.header and is_told >= told
        )


class Sign(NamedTuple):
    weight: int
    says: str
    holds: Callable[[Facts], object]


SIGNS = [
    # What the header says.
    Sign(+10, "the header names a row and a col", lambda f: f.names_both),
    Sign(+4, "a column is named as the cols' ids", lambda f: f.names_col and not f.names_both),
    Sign(+3, "named row ids come back", lambda f: f.names_row and f.row.repeats),
    Sign(+1, "a column is named as a value", lambda f: "value" in f.parts.named),
    Sign(
        +3,
        "a column is named rating or value",
        lambda f: f.value and f.names[2].endswith(("rating", "value")),
    ),
    Sign(
        -3,
        "the second id would be numbers under an ordinary name",
        lambda f: f.has_names and f.col.is_numeric and not f.names_col,
    ),
    Sign(
        -20,
        "the header is numbers",
        lambda f: f.has_names and all(map(is_number, f.names[1:])) and not f.names_both,
    ),
    # The table's form.
    Sign(+1, "there are just the columns of a long table", lambda f: f.value and f.is_bare),
    Sign(+3, "entries are often listed without a header", lambda f: not f.has_names and f.is_bare),
    Sign(
        +3, "entries are often listed with their times", lambda f: not f.has_names and f.parts.time
    ),
    Sign(
        +3,
        "a column holds events",
        lambda f: f.parts.event and (f.parts.event.holds_events or f.parts.event.role),
    ),
    Sign(-2, "no column would hold values", lambda f: not f.value),
    Sign(-3, "a column of numbers would be left out", lambda f: f.lost_numbers),
    Sign(-3, "more columns of numbers would be left out", lambda f: len(f.lost_numbers) > 1),
    Sign(
        -4,
        "there are many columns",
        lambda f: len(f.parts.extra) + 3 > WIDEST_UNNAMED_LONG and not f.names_col,
    ),
    Sign(-3, "an index or a date labels the lines", Facts.follows_row_labels),
    Sign(
        -8,
        "the lines have names",
        lambda f: f.roles.index and f.roles.index.is_text and not f.names_both,
    ),
    Sign(-20, "a column between the numbers is empty", Facts.has_hollow),
    # Whether the two columns behave as ids.
    Sign(-12, "the ids would have fractions or gaps", Facts.cannot_be_ids),
    Sign(+3, "the second column is words", lambda f: f.col.is_text),
    Sign(
        +3,
        "a wide table would have one column at most",
        lambda f: f.col.is_text and len(f.wide_columns) < 2,
    ),
    Sign(
        +2,
        "ids come back, but not as the same pair",
        lambda f: (
            f.enough
            and f.parts.is_keyed
            and f.row.repeats
            and (f.row.is_text or not f.lost_numbers)
        ),
    ),
    Sign(
        +2,
        "words come back as row ids",
        lambda f: f.row.is_text and f.row.repeats and f.parts.is_keyed and not f.lost_numbers,
    ),
    Sign(
        +4,
        "no pair recurs, though by chance several would",
        lambda f: f.parts.pairs_avoid_each_other,
    ),
    Sign(
        +2,
        "the lines of each id stand together",
        lambda f: f.enough and f.parts.is_keyed and (f.row.is_grouped or f.col.is_grouped),
    ),
    Sign(+2, "the values are a rating scale", Facts.has_rating_scale),
    Sign(
        -3,
        "each row id occurs once",
        lambda f: not f.row.repeats and (f.has_names or (f.parts.extra and f.parts.size >= 5)),
    ),
    Sign(
        -6,
        "each of many row ids occurs once",
        lambda f: not f.row.repeats and f.has_names and f.parts.size >= 5,
    ),
    Sign(
        -4,
        "the row ids would only count the lines",
        lambda f: f.row.counts_up and f.parts.size >= 3 and f.parts.extra,
    ),
    Sign(-6, "most lines would be merged as duplicates", Facts.merges_most),
    Sign(
        -3,
        "columns that are not named as ids hold categories",
        lambda f: f.merges_most() and f.has_names and not f.names_col,
    ),
    Sign(-3, "pairs recur as often as chance has it", Facts.repeats_by_chance),
    Sign(-8, "all columns are on one scale", Facts.share_one_scale),
    Sign(-4, "the ids would cluster as measurements do", Facts.cluster_far_from_zero),
    Sign(
        -4,
        "the lines are years, each with several values",
        lambda f: f.lost_numbers and any(c.holds_years for c in f.ids),
    ),
    # Which reading leaves something to complete.
    Sign(
        +1, "a wide table would have no gap", lambda f: not any(c.has_gaps for c in f.wide_columns)
    ),
    Sign(
        +1,
        "a wide table of many rows would have no gap",
        lambda f: f.enough and not any(c.has_gaps for c in f.wide_columns),
    ),
    Sign(
        -3,
        "the values have gaps, which a long table need not list",
        lambda f: any(c and c.has_gaps for c in (f.value, *f.lost_numbers)),
    ),
    Sign(
        -2,
        "a long table would have no gap",
        lambda f: f.enough and f.lost_numbers and f.row.distinct * f.col.distinct <= f.parts.size,
    ),
    # What was asked, and how the dataset that this is appended to was read.
    Sign(+4, "interactions were asked for", lambda f: f.rules.options.kind == "interactions"),
    Sign(+4, "the earlier file was long", lambda f: f.parent_was("long")),
    Sign(+10, "the earlier file was said to be long", lambda f: f.parent_was("long", told=True)),
    Sign(-4, "the earlier file was wide", lambda f: f.parent_was("wide")),
    Sign(-10, "the earlier file was said to be wide", lambda f: f.parent_was("wide", told=True)),
]


class Verdict(NamedTuple):
    """A long reading, and the signs that hold for it or against it."""

    parts: Parts
    signs: list[Sign]

    @property
    def score(self) -> int:
        return sum(sign.weight for sign in self.signs)

    @property
    def is_long(self) -> bool:
        return self.score > 0

    @property
    def is_close(self) -> bool:
        return abs(self.score) <= _CLOSE


def weigh(table: Table, roles: Roles, parts: Parts, rules: Rules) -> Verdict:
    facts = Facts(table, roles, parts, rules)
    return Verdict(parts, [sign for sign in SIGNS if sign.holds(facts)])
