"""Telling a header of numbers (item ids, years, positions) from a first row of data."""

from itertools import pairwise

from rankfill.tables.detection.looks import (
    YEARS,
    is_missing,
    is_number,
    is_text,
    numbered_like,
    shape_of,
    whole,
)
from rankfill.tables.detection.names import is_unnamed, names_ids

_ROWS_JUDGED = 200
_ROWS_TO_STAND_OUT = 8
# Fewer numbers than this often rise by chance.
_FEWEST_BESIDE_LABELS = 4


def is_numbered_header(cells: list[str], below: list[list[str]]) -> bool:
    rows = [row[: len(cells)] for row in below[:_ROWS_JUDGED] if len(row) >= len(cells)]
    labels = {at for at, cell in enumerate(cells) if is_text(cell)}
    # Words that no row repeats name columns of labels, and the numbers are judged alone.
    if labels and all(_stands_apart(cells[at], {row[at] for row in rows}) for at in labels):
        if _are_years(cells, rows):
            return True
        kept = [at for at in range(len(cells)) if at == 0 or at not in labels]
        if len(kept) > _FEWEST_BESIDE_LABELS:
            cells, rows = [cells[at] for at in kept], [[row[at] for at in kept] for row in rows]
    corner, *names = cells
    if not names or not rows or not all(names) or len(set(names)) < len(names):
        return False
    ids, values = [row[0] for row in rows], [row[1:] for row in rows]
    if names_ids(corner) or (corner and is_unnamed(corner)) or "\\" in corner:
        return corner not in ids and not numbered_like(corner, ids)
    if cells == [str(position) for position in range(len(cells))]:
        return _are_positions(rows)
    if is_number(corner) or len(set(ids)) < len(ids) or not all(ids):
        return False
    if not corner:
        return _follow_empty_corner(names, ids, values)
    return is_text(corner) and not numbered_like(corner, ids) and _follow_word(names, ids, values)


def _stands_apart(cell: str, column: set[str]) -> bool:
    return cell not in column and not numbered_like(cell, column)


def _are_years(cells: list[str], rows: list[list[str]]) -> bool:
    """Years in order, either way, over cells that are not all years."""
    places = [at for at, cell in enumerate(cells) if is_number(cell)]
    names = [cells[at] for at in places]
    if len(names) < 2 or not rows or not all(whole(name) in YEARS for name in names):
        return False
    in_order = _rising(names) or _rising(names[::-1])
    return in_order and not all(whole(rows[0][at]) in YEARS for at in places)


def _are_positions(rows: list[list[str]]) -> bool:
    """`0,1,2` may as well be an entry, and `0,1,2,3` a row that counts up."""
    width, columns = len(rows[0]), list(zip(*rows, strict=True))
    if any(map(_keeps_point, columns)):
        return True
    stands_out = "0" not in columns[0] and not all(map(_rising, rows))
    if width <= 3:
        unlike_ids = any(whole(cell) is None for row in rows for cell in row[:2])
        return unlike_ids or (stands_out and len(rows) >= _ROWS_TO_STAND_OUT)
    numbers = [whole(cell) for row in rows for cell in row]
    if None in numbers or max(filter(None, numbers), default=0) < width - 1:
        return True
    return stands_out and 0 not in numbers


def _keeps_point(column: tuple[str, ...]) -> bool:
    """Whether the writer of these cells would have put 2 as `2.0`."""
    return all("." in cell for cell in column) and any(cell.endswith(".0") for cell in column)


def _follow_empty_corner(names: list[str], ids: list[str], values: list[list[str]]) -> bool:
    """The corner above a frame's index, unless it is a matrix's first value that is missing."""
    if any(map(is_text, ids)):
        return len(names) >= 3 or _rising(names)
    if None in map(whole, [*names, *ids]):
        return False
    if names[0] == "0" and _rising(names):
        return True
    in_order = _rising(names) and _rising(ids) and not all(map(_rising, values))
    return len(names) >= 3 and (in_order or _outscale(names, values))


def _follow_word(names: list[str], ids: list[str], values: list[list[str]]) -> bool:
    """The name of the id column, unless it is the first id."""
    if len(names) < 3:
        return False
    unlike_ids = not any(map(is_text, ids)) or len(set(map(shape_of, ids))) == 1 < len(ids)
    if unlike_ids:
        return _rising(names) or _outscale(names, values)
    return len(names) >= 5 and _rising(names) and not any(map(_rising, values))


def _rising(cells: list[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    numbers = [number for cell in present if (number := whole(cell)) is not None]
    return len(numbers) == len(present) and all(low < high for low, high in pairwise(numbers))


def _outscale(names: list[str], values: list[list[str]]) -> bool:
    """Whether most names are far above every value, as item ids are above ratings."""
    numbers = sorted(whole(name) or 0 for name in names)
    magnitudes = (whole(cell.lstrip("-").partition(".")[0]) or 0 for row in values for cell in row)
    return numbers[len(numbers) // 2] > 3 * (max(magnitudes) + 1)
