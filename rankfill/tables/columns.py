"""What each column of a table seems to hold, judged by its name and a sample of its cells."""

from dataclasses import dataclass
from functools import cached_property

from rankfill.tables.cells import (
    Role,
    is_date,
    is_epoch,
    is_missing,
    is_number,
    is_unnamed,
    role_of,
    whole,
    words_of,
)
from rankfill.tables.ledger import Ledger, listed, quoted
from rankfill.tables.table import Table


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

    @cached_property
    def could_be_ids(self) -> bool:
        """Words or whole numbers, with so few gaps that they are faults of single lines."""
        if self.is_text:
            return True
        fractions = sum(is_number(cell) and not _is_count(cell) for cell in self.present)
        size, gaps = len(self.cells), len(self.cells) - len(self.present)
        lone_gap = gaps == 1 and (size >= 5 or all(self.cells))
        return (not self.present and all(self.cells)) or (
            20 * fractions <= size and (lone_gap or 50 * gaps <= size or self._mixes_ids)
        )

    @property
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

    @cached_property
    def holds_dates(self) -> bool:
        return bool(self.present) and all(map(is_date, self.present))

    @cached_property
    def holds_epochs(self) -> bool:
        return bool(self.present) and 10 * sum(map(is_epoch, self.present)) >= 9 * len(self.present)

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


def find_column(columns: list[Column], wanted: str, option: str, ledger: Ledger) -> Column:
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
    raise ledger.invalid(
        f"`{option}` is {quoted(wanted)}, but the table has no such column. Give "
        + (f"one of {listed(names)}, or " if names else "")
        + f"a position from 0 to {len(columns) - 1}.",
        "unknown_column",
    )
