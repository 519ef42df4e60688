"""Finding where a table starts, under any titles and comments, and whether it has a header."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from rankfill.tables.cells import is_number, is_text, names_ids, numbered_like, role_of
from rankfill.tables.ledger import Ledger, listed, quoted
from rankfill.tables.numbered_header import is_numbered_header
from rankfill.tables.table import Record, Table, batches_of, sample_rows, take_sample

_MOST_TITLES = 50
_ROWS_JUDGED = 200
_LETTER_HEADERS = {"a,b,c", "x,y,z", "u,i,r", "i,j,v", "i,j,x", "r,c,v"}
_SPELLED_NUMBERS = {"zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"}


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
        start = Start(
            None, body.width if len(records) > 2 else max(body.width, _used(first.cells)), line
        )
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
        self.used_width = max(map(_used, self.rows))
        self.numeric = {
            position
            for position, column in enumerate(columns)
            if (numbers := sum(map(is_number, column))) > 0 and numbers >= sum(map(is_text, column))
        } or {self.used_width - 1}

    def count(self, cells: list[str]) -> tuple[int, int]:
        """How many numbers and how many words a line has in the numeric columns."""
        judged = [cell for position, cell in enumerate(cells) if position in self.numeric]
        return sum(map(is_number, judged)), sum(map(is_text, judged))

    def is_title(self, record: Record) -> bool:
        """A lone text, or a `key, value` line above a table that is wider."""
        first, *others = record.cells
        if first.endswith(":"):
            return not any(map(is_number, others[1:]))
        if is_number(first) or numbered_like(first, {row[0] for row in self.rows}):
            return False
        if not any(others):
            return self.filled_width > 1
        return len(record.cells) < self.used_width and not any(map(is_number, others))

    def is_row(self, cells: list[str]) -> bool:
        """Whether a line is surely data, so that nothing under it can be the header."""
        numbers, words = self.count(cells)
        return numbers > words and _filled(cells) >= min(self.filled_width, 3)

    def is_words(self, cells: list[str]) -> bool:
        """Whether a line spans the table and has words where the rows have numbers."""
        numbers, words = self.count(cells)
        if len(cells) == self.used_width - 1 and self._has_row_names():
            numbers, words = self.count(["", *cells])
        elif len(cells) < self.used_width:
            return False
        spans = 2 * _filled(cells) > self.filled_width or (not cells[0] and _filled(cells) > 0)
        return spans and words > numbers and (numbers == 0 or self.width > 4)

    def _has_row_names(self) -> bool:
        distinct = len({row[0] for row in self.rows}) == len(self.rows)
        return distinct and bool({0, 1} & self.numeric)


def _find_header(records: list[Record], body: _Body, ledger: Ledger) -> Record | None:
    top = records[:_MOST_TITLES]
    rows_above = 0
    for record in top:
        if _names_long_table(record.cells) and rows_above < 2:
            return record
        rows_above += body.is_row(record.cells)
    may_be_past_start = False
    for position, record in enumerate(top):
        cells, below = record.cells, [later.cells for later in records[position + 1 :]]
        if body.is_words(cells):
            if below and _groups_names_below(cells, below[0], body):
                continue
            if ledger.options.header:
                return record
            lone_word = body.count(cells)[1] == 1
            if lone_word and (may_be_past_start or _is_row_with_bad_value(cells, below, body)):
                return None
            if lone_word and not any(names_ids(cell) or role_of(cell) for cell in cells):
                ledger.warn(_doubt(f"The words {listed(cells)}", record, ledger))
            return record
        if body.is_title(record):
            continue
        if ledger.options.header:
            return record
        if not may_be_past_start and is_numbered_header(cells[: _used(cells)], below):
            ledger.warn(_doubt("The numbers", record, ledger))
            return record
        if body.is_row(cells):
            break
        # This is a sparse row or a note on the export. Only a plain header below shows which.
        may_be_past_start |= len(cells) >= body.width
    return None


def _doubt(subject: str, record: Record, ledger: Ledger) -> str:
    return (
        f"{subject} on {ledger.unit} {record.line} were read as the header. "
        "If they are data, set `header` to false."
    )


def _names_long_table(cells: list[str]) -> bool:
    roles = {role_of(cell) for cell in cells[:100]} - {None}
    return len(roles) >= 2 and not any(map(is_number, cells)) and roles != {"value", "time"}


def _groups_names_below(cells: list[str], next_cells: list[str], body: _Body) -> bool:
    """Whether this is the upper row of a two-row header."""
    names, next_names = set(cells) - {""}, set(next_cells) - {""}
    return len(names) < len(next_names) - 1 + bool(cells[0]) and body.is_words(next_cells)


def _is_row_with_bad_value(cells: list[str], below: list[list[str]], body: _Body) -> bool:
    """Whether a line such as `u1,i1,four` is like the rows below it in all but its value."""
    if any(names_ids(cell) or role_of(cell) for cell in cells):
        return False
    if ",".join(cells).lower() in _LETTER_HEADERS:
        return False
    for position, cell in enumerate(cells):
        column = {row[position] for row in below if position < len(row)}
        if position in body.numeric:
            if cell.lower() in _SPELLED_NUMBERS or re.fullmatch(r"\W*+\d[\d.,/]*+\D*+", cell):
                return True
        elif cell and (cell in column or numbered_like(cell, column)):
            return True
    return False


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
