"""What each column of a table seems to hold, judged by its name and a sample of its cells."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from rankfill.tables.detection.looks import (
    YEARS,
    YES_NO,
    is_date,
    is_epoch,
    is_missing,
    is_number,
    is_recent_epoch,
    whole,
)
from rankfill.tables.detection.names import Role, is_time_word, is_unnamed, role_of, words_of
from rankfill.tables.notes import listed, quoted
from rankfill.tables.rules import Rules
from rankfill.tables.table import Table

_EVENT = re.compile(
    r"(?:page|item|product)?[-_ ]?(?:view|click|purchase|buy|bought|order|transaction|checkout|play"
    r"|watch|listen|like|share|fav|favou?rite|wishlist|download|pv|(?:add|remove)\w*|cart)(?:e?d|s)?",
    re.IGNORECASE,
)


@dataclass(eq=False)
class Column:
    position: int
    # None without a header.
    name: str | None
    cells: tuple[str, ...]

    @cached_property
    def role(self) -> Role | None:
        return role_of(self.name or "")

    @cached_property
    def present(self) -> list[str]:
        return [cell for cell in self.cells if not is_missing(cell)]

    @cached_property
    def distinct(self) -> int:
        return len(set(self.cells))

    @cached_property
    def wholes(self) -> list[int]:
        return [number for cell in self.present if (number := whole(cell)) is not None]

    @cached_property
    def is_text(self) -> bool:
        """Mostly words, or digits that only an id would have, such as `007`."""
        padded = sum(map(_is_padded, self.present))
        return 2 * sum(map(is_number, self.present)) < len(self.present) or (
            2 * padded > len(self.present)
        )

    @cached_property
    def is_numeric(self) -> bool:
        return bool(self.present) and not self.is_text

    @property
    def is_empty(self) -> bool:
        return not self.name and not any(self.cells)

    @property
    def is_index(self) -> bool:
        """Whether this is a data frame's unnamed index."""
        return self.name is not None and is_unnamed(self.name) and any(self.cells)

    @property
    def repeats(self) -> bool:
        return self.distinct < len(self.cells)

    @property
    def varies(self) -> bool:
        return self.distinct > 1 or len(self.cells) == 1

    @property
    def has_gaps(self) -> bool:
        return len(self.present) < len(self.cells) and not self._mixes_ids

    @cached_property
    def has_fractions(self) -> bool:
        """More than one cell in 20, which would be faults of single lines."""
        fractions = sum(is_number(cell) and not _is_count(cell) for cell in self.present)
        return not self.is_text and fractions > len(self.cells) / 20

    @cached_property
    def could_be_ids(self) -> bool:
        """Words or whole numbers, with so few gaps that they are faults of single lines."""
        if self.is_text or (not self.present and all(self.cells)):
            return True
        size, gaps = len(self.cells), len(self.cells) - len(self.present)
        lone_gap = gaps == 1 and (size >= 5 or all(self.cells))
        return not self.has_fractions and (lone_gap or gaps <= size / 50 or self._mixes_ids)

    @cached_property
    def is_grouped(self) -> bool:
        """Whether cells come back, and equal ones stand together, as in a sorted log."""
        runs = sum(1 for _ in groupby(self.cells))
        return runs == self.distinct and runs <= len(self.cells) / 2

    def follows_from(self, ids: "Column") -> bool:
        """Whether each id always has the same cell here, as a product has its price."""
        repeats = len(ids.cells) - ids.distinct
        return repeats >= 5 and len(set(zip(ids.cells, self.cells, strict=True))) == ids.distinct

    @cached_property
    def _mixes_ids(self) -> bool:
        """Beside `007` or other words, `NA` and `null` are more ids, and no gaps."""
        words = {cell for cell in self.cells if not is_number(cell)}
        varied = len(words) >= 3 and not all(map(is_missing, words))
        return all(self.cells) and (varied or any(map(_is_padded, self.cells)))

    @property
    def counts_up(self) -> bool:
        """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
        size = len(self.cells)
        return self.wholes in (list(range(size)), list(range(1, size + 1)))

    @property
    def counts_lines(self) -> bool:
        """Whether this numbers the lines, or is named as their own id."""
        return len(self.cells) >= 3 and (self.counts_up or (self.is_named_id and not self.repeats))

    @property
    def holds_years(self) -> bool:
        return bool(self.wholes) and all(number in YEARS for number in self.wholes)

    @property
    def holds_yes_no(self) -> bool:
        return bool(self.present) and all(cell.lower() in YES_NO for cell in self.present)

    @cached_property
    def holds_events(self) -> bool:
        """Whether most cells are words such as `view` and `purchase`."""
        return sum(bool(_EVENT.fullmatch(cell)) for cell in self.cells) > len(self.cells) / 2

    @cached_property
    def holds_recent_epochs(self) -> bool:
        return len(self.present) >= 3 and all(map(is_recent_epoch, self.present))

    @cached_property
    def holds_dates(self) -> bool:
        return bool(self.present) and all(map(is_date, self.present))

    @cached_property
    def holds_epochs(self) -> bool:
        if not any(map(is_epoch, self.present[:20])):
            return False
        return sum(map(is_epoch, self.present)) >= 0.9 * len(self.present)

    @cached_property
    def is_named_id(self) -> bool:
        """Whether the name ends as in `shop_id`."""
        return words_of(self.name or "")[-1:] in (["id"], ["uuid"], ["idx"])

    @property
    def is_named_price(self) -> bool:
        return bool({"price", "cost"} & {*words_of(self.name or "")})

    @property
    def is_named_time(self) -> bool:
        """Whether the name says when, and not how long."""
        if self.role != "time":
            return False
        is_duration = (
            (self.name or "").lower().endswith("time") and self.is_numeric and not self.holds_epochs
        )
        return is_time_word(self.name or "") or not is_duration

    @property
    def is_named_timestamp(self) -> bool:
        return "".join(words_of(self.name or "")).endswith(("timestamp", "tstamp", "unixtime"))


def _is_padded(cell: str) -> bool:
    return cell.isdigit() and cell[0] == "0" != cell


def _is_count(number: str) -> bool:
    """Whether a number is whole and not negative, even if written as `1.000000e+00`."""
    try:
        return whole(number) is not None or (float(number).is_integer() and number[0] != "-")
    except ValueError:
        return False


def columns_of(table: Table) -> list[Column]:
    cells = list(zip(*table.sample, strict=True)) or [()] * table.width
    return [
        Column(position, table.header[position] if table.header else None, cells[position])
        for position in range(table.width)
    ]


def ignored_columns(columns: list[Column], rules: Rules) -> set[Column]:
    return {
        find_column(columns, name, "ignore_column", rules) for name in rules.asked.ignore_column
    }


def find_column(columns: list[Column], wanted: str, option: str, rules: Rules) -> Column:
    """The column that an option names: by its exact name, its position, or its name in any case."""
    position = whole(wanted)
    matches = (
        [column for column in columns if column.name == wanted]
        or [column for column in columns if column.position == position]
        or [column for column in columns if (column.name or "").lower() == wanted.strip().lower()]
    )
    if matches and wanted:
        return matches[0]
    names = [column.name for column in columns if column.name]
    raise rules.invalid(
        f"`{option}` is {quoted(wanted)}, but the table has no such column. Give "
        + (f"one of {listed(names)}, or " if names else "")
        + f"a position from 0 to {len(columns) - 1}.",
        "unknown_column",
    )
