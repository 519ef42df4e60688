"""Finding where a table starts, under any titles and comments, and whether it has a header."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

from rankfill.tables.cells import is_number, is_text, is_unnamed, names_ids, role_of, whole
from rankfill.tables.ledger import Ledger, listed, quoted
from rankfill.tables.table import Record, Table, batches_of, sample_rows, take_sample

_MOST_TITLES = 50
_ROWS_JUDGED = 200
_SPELLED_NUMBERS = {"zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"}
_YEARS = range(1800, 2200)


class Start(NamedTuple):
    header: list[str] | None
    width: int
    # The first line after the header and whatever stood above it.
    line: int


def table_of(records: Iterator[Record], ledger: Ledger) -> Table:
    """The table in records whose header, if there is one, is still among them."""
    sample = take_sample(records)
    header, width, line = find_start(sample, ledger)
    body = [record for record in sample if record.line >= line]
    batches = batches_of(chain(body, records), width, ledger)
    return Table(header, width, sample_rows(body, width), batches)


def find_start(sample: list[Record], ledger: Ledger) -> Start:
    records = [record for record in sample if any(record.cells) and not record.comment]
    if not records:
        raise ledger.invalid("The file is empty: it has no line of data.", "empty_file")
    body = _Body(records)
    header = None
    if ledger.options.header is not False:
        header = _find_header(records, body, ledger) or _commented_header(sample, body, ledger)
    if header is None:
        first = next((record for record in records if not body.is_title(record)), records[0])
        # Rows with nothing observed count, where positions are the ids.
        line = first.line if first is not records[0] else sample[0].line
        start = Start(None, max(body.width, _used(first.cells)), line)
        above = first.line if first is not records[0] else 0
    else:
        following = [record for record in sample if record.line > header.line]
        line = header.line + 1 + sum(cell.count("\n") for cell in header.cells)
        names = _with_index_name([name.strip() for name in header.cells], following, ledger)
        start, above = Start(names, len(names), line), header.line
    ledger.decide(header=header is not None)
    ledger.count("skipped_lines", (header.line if header else start.line) - 1)
    if titles := [record for record in sample if record.line < above and any(record.cells)]:
        ledger.tally("Titles or comments above the table were skipped", titles[0].line, len(titles))
    return start


class _Body:
    """What the table's rows look like, judged by the later ones, which no title is among."""

    def __init__(self, records: list[Record]) -> None:
        later = [record.cells for record in records[len(records) // 2 :][:_ROWS_JUDGED]]
        later = [cells for cells in later if len(cells) > 1] or [records[0].cells]
        lengths = Counter(map(len, later))
        self.width = max(lengths, key=lambda length: (lengths[length], length))
        self.rows = [cells for cells in later if len(cells) == self.width]
        columns = list(zip(*self.rows, strict=True))
        self.filled_width = max(1, sum(map(any, columns)))
        self.numeric = {
            position
            for position, column in enumerate(columns)
            if (numbers := sum(map(is_number, column))) > 0 and numbers >= sum(map(is_text, column))
        } or {max(map(_used, self.rows)) - 1}

    def count(self, cells: list[str]) -> tuple[int, int]:
        """How many numbers and how many words a line has in the numeric columns."""
        judged = [cell for position, cell in enumerate(cells) if position in self.numeric]
        return sum(map(is_number, judged)), sum(map(is_text, judged))

    def is_title(self, record: Record) -> bool:
        """A lone text, or a `key, value` line above a table that is wider."""
        first, *others = record.cells
        lone = not any(others) and not is_number(first) and self.filled_width > 1
        keyed = first.endswith(":") or (len(record.cells) < self.width and is_text(first))
        return lone or (keyed and not any(map(is_number, others[first.endswith(":") :])))

    def is_row(self, cells: list[str]) -> bool:
        """Whether a line is surely data, so that nothing under it can be the header."""
        numbers, words = self.count(cells)
        return numbers > words and _filled(cells) >= min(self.filled_width, 3)

    def is_words(self, cells: list[str]) -> bool:
        """Whether a line spans the table and has words where the rows have numbers."""
        numbers, words = self.count(cells)
        if len(cells) == self.width - 1 and not any(map(is_number, cells)):
            words = sum(map(is_text, cells))
        spans = 2 * _filled(cells) > self.filled_width or (not cells[0] and _filled(cells) > 0)
        return spans and words > numbers and (numbers == 0 or self.width > 4)


def _find_header(records: list[Record], body: _Body, ledger: Ledger) -> Record | None:
    top = records[:_MOST_TITLES]
    rows_above = 0
    for record in top:
        if _names_long_table(record.cells) and rows_above < 2:
            return record
        rows_above += body.is_row(record.cells)
    for position, record in enumerate(top):
        below = [later.cells for later in records[position + 1 :]]
        if body.is_words(record.cells):
            if below and _groups_names_below(record.cells, below[0], body):
                continue
            if ledger.options.header or not _is_row_with_bad_value(record.cells, below, body):
                _doubt_header(record, body, ledger)
                return record
            return None
        if body.is_title(record):
            continue
        if ledger.options.header:
            return record
        if below and _is_numbered_header(record.cells, below):
            ledger.warn(
                f"The numbers on {ledger.unit} {record.line} were read as the header. "
                "If they are data, set `header` to false."
            )
            return record
        if body.is_row(record.cells) or _could_start_table(record, body):
            break
    return None


def _could_start_table(record: Record, body: _Body) -> bool:
    """A sparse first row, unlike export details, does not start with a word in a numeric column."""
    return len(record.cells) >= body.width and not (0 in body.numeric and is_text(record.cells[0]))


def _names_long_table(cells: list[str]) -> bool:
    roles = {role_of(cell) for cell in cells[:100]} - {None}
    return len(roles) >= 2 and not any(map(is_number, cells)) and roles != {"value", "time"}


def _groups_names_below(cells: list[str], next_cells: list[str], body: _Body) -> bool:
    """Whether this is the upper row of a two-row header."""
    names, next_names = set(cells) - {""}, set(next_cells) - {""}
    return len(names) < len(next_names) - 1 + bool(cells[0]) and body.is_words(next_cells)


def _is_row_with_bad_value(cells: list[str], below: list[list[str]], body: _Body) -> bool:
    """Whether a line such as `u1,i1,four` is like the rows below it in all but its value."""
    if body.count(cells)[1] > 1 or any(names_ids(cell) or role_of(cell) for cell in cells):
        return False
    for position, cell in enumerate(cells):
        column = {row[position] for row in below if position < len(row)}
        if position in body.numeric:
            if cell.lower() in _SPELLED_NUMBERS or re.fullmatch(r"\W*\d[\d.,/]*\s*\D*", cell):
                return True
        elif cell and (cell in column or _numbered_like(cell, column)):
            return True
    return False


def _doubt_header(record: Record, body: _Body, ledger: Ledger) -> None:
    """One unknown word over one numeric column might as well be a bad value."""
    known = any(names_ids(cell) or role_of(cell) or not cell for cell in record.cells)
    if ledger.options.header is None and body.count(record.cells)[1] == 1 and not known:
        ledger.warn(
            f"{ledger.unit.capitalize()} {record.line} ({listed(record.cells)}) was read as the "
            "header. If it is data, set `header` to false."
        )


def _numbered_like(cell: str, column: set[str]) -> bool:
    """Whether `u1` stands over `u2` and `u17`."""
    shape = _shape(cell)
    return shape != cell and any(_shape(other) == shape for other in column)


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "\0", cell)


def _is_numbered_header(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a line of numbers names the columns, as item ids, years or positions do."""
    cells = cells[: _used(cells)]
    corner, names = cells[0], cells[1:]
    rows = [row for row in below[:_ROWS_JUDGED] if len(row) >= len(cells)]
    if not names or not rows or not all(names) or len(set(names)) < len(names):
        return False
    if names_ids(corner) or "\\" in corner or (corner and is_unnamed(corner)):
        return corner not in (row[0] for row in rows)
    first_column = [row[0] for row in rows]
    if cells == [str(position) for position in range(len(cells))]:
        leading = [cell for row in rows for cell in row[:2]]
        numbers = [whole(cell) for row in rows for cell in row[: len(cells)]]
        if len(cells) <= 3:
            return len(cells) == 3 and any(whole(cell) is None for cell in leading)
        return None in numbers or max(filter(None, numbers), default=0) < len(names)
    if is_number(corner) or len(set(first_column)) < len(rows) or not all(first_column):
        return False
    text_ids = any(map(is_text, first_column))
    rising = _rising(names)
    if not corner:
        counted = first_column in ([str(n + base) for n in range(len(rows))] for base in (0, 1))
        ordered = len(names) >= 3 and len(rows) >= 3 and _rising(first_column)
        return (text_ids and len(names) >= 3) or (
            rising and (names[0] == "0" or text_ids or ordered or (counted and len(rows) > 1))
        )
    if not rising or len(names) < 2 or not is_text(corner):
        return False
    if all(whole(name) in _YEARS for name in names):
        return not all(whole(cell) in _YEARS for cell in rows[0][1 : len(cells)])
    if len(names) < 3 or _numbered_like(corner, set(first_column)):
        return False
    unlike_ids = not text_ids or len({_shape(cell) for cell in first_column}) == 1 < len(rows)
    unlike_values = len(names) >= 5 and not any(_rising(row[1 : len(cells)]) for row in rows)
    return unlike_ids or unlike_values


def _rising(cells: list[str]) -> bool:
    numbers = [number for cell in cells if (number := whole(cell)) is not None]
    return len(numbers) == len(cells) and all(low < high for low, high in pairwise(numbers))


def _commented_header(sample: list[Record], body: _Body, ledger: Ledger) -> Record | None:
    """A header behind a comment mark, as `numpy.savetxt` writes it."""
    comments = []
    for record in sample:
        if not record.comment:
            break
        comments.append(record)
    if not comments or not comments[-1].cells[0].startswith(("#", "%")):
        return None
    line, (first, *others), _ = comments[-1]
    by_blanks = ledger.decisions.get("separator") == " "
    first = first.lstrip("#% ")
    names = others if by_blanks and not first else [first, *others]
    prose = by_blanks or any(" " in name for name in names)
    if len(names) == body.width and body.is_words(names):
        return Record(line, names) if _names_long_table(names) or not prose else None
    return None


def _with_index_name(names: list[str], below: list[Record], ledger: Ledger) -> list[str]:
    """R writes a column of row names with no field for it in the header."""
    rows = [record.cells for record in below if any(record.cells) and not record.comment]
    if not rows or (names_ids(names[0]) and not _names_long_table(names)):
        return names
    first_column = [row[0] for row in rows]
    one_longer = {len(row) for row in rows} == {len(names) + 1} and any(row[-1] for row in rows)
    counted = len(rows) > 2 and first_column == [str(n + 1) for n in range(len(rows))]
    distinct = len(set(first_column)) == len(rows) and not _names_long_table(names)
    if not (one_longer and (counted or (distinct and all(map(is_text, first_column))))):
        return names
    ledger.warn(
        f"The header has one field less than the rows, so {quoted(names[0])} was taken to name "
        "the second column, after a column of row names."
    )
    return ["", *names]


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _used(cells: list[str]) -> int:
    """The length without trailing empty cells."""
    return next((at + 1 for at in reversed(range(len(cells))) if cells[at]), 0)
