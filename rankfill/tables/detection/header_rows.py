"""Headers of more than one line: levels of names, questions, units."""

from collections.abc import Collection
from itertools import accumulate
from typing import NamedTuple

from rankfill.tables.detection.looks import is_missing, is_number, is_text, numbered_like
from rankfill.tables.table import Line

_MOST_EXTRA_ROWS = 3


class HeaderRows(NamedTuple):
    names: list[str]
    # The lines under the first that belong to the header.
    extra: list[Line]


def header_rows(
    header: Line, above: Line | None, below: list[Line], numeric: Collection[int]
) -> HeaderRows:
    """The columns' names. `numeric` are the positions at which the rows have numbers."""
    names = [name.strip() for name in header.cells]
    extra: list[Line] = []
    has_levels = False
    if above and _repeat(names) and not _repeat(joined := _joined(above.cells, names)):
        names, has_levels = joined, True
    for at, line in enumerate(below[:_MOST_EXTRA_ROWS]):
        rows = [later.cells for later in below[at + 1 :]]
        if not rows or _is_like_rows(line.cells, rows, numeric):
            break
        corner, *others = line.cells
        describes = _describes_columns(line.cells, numeric)
        if _repeat(names) and _is_level(line.cells, names, rows, describes):
            names, has_levels = _joined(names, line.cells), True
        elif (has_levels or (above and not names[0])) and corner and not any(others):
            # pandas gives the index's name a line of its own.
            names[0] = corner
        elif not describes:
            break
        extra.append(line)
    return HeaderRows(names, extra)


def _repeat(names: list[str]) -> bool:
    filled = [name for name in names if name]
    return len(set(filled)) < len(filled)


def _or_the_last(last: str, name: str) -> str:
    return name or last


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """`gdp/2010`. A merged cell of a sheet has its name only over its first column."""
    spread = [*accumulate(upper, _or_the_last), *[""] * len(lower)]
    return ["/".join(filter(None, pair)) for pair in zip(spread, lower, strict=False)]


def _is_level(cells: list[str], names: list[str], rows: list[list[str]], describes: bool) -> bool:
    """Whether a line tells apart the columns that share a name, and is no row of data."""
    before_index_name = bool(rows[0][0]) and not any(rows[0][1:])
    marked = describes or before_index_name or (not cells[0] and all(row[0] for row in rows))
    return marked and len(cells) == len(names) and not _repeat(_joined(names, cells))


def _is_like_rows(cells: list[str], rows: list[list[str]], numeric: Collection[int]) -> bool:
    """Whether the line's id or one of its labels could be that of a later row."""
    for position, cell in enumerate(cells[:3]):
        column = {row[position] for row in rows if position < len(row)}
        if position not in numeric and cell and (cell in column or numbered_like(cell, column)):
            return True
    return False


def _describes_columns(cells: list[str], numeric: Collection[int]) -> bool:
    """Whether a line has only words over the numbers. `absent,absent` would be faulty values."""
    over_numbers = [cell for position, cell in enumerate(cells) if position in numeric]
    words = {cell for cell in over_numbers if is_text(cell)}
    if not words or any(map(is_number, over_numbers)):
        return False
    unlabelled = is_missing(cells[0]) or cells[0].lower() in ("unit", "units")
    return len(words) > 1 or unlabelled or min(words).startswith(("(", "[", "{"))
