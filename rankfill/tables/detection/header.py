"""Finding where a table starts, under any titles and comments, and whether it has a header."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import chain
from typing import NamedTuple

from rankfill.tables.detection.header_rows import header_rows
from rankfill.tables.detection.looks import is_date, is_number, is_text, numbered_like, whole
from rankfill.tables.detection.names import names_ids, role_of
from rankfill.tables.detection.numbered_header import is_numbered_header
from rankfill.tables.notes import NO_NOTES, Notes, listed, quoted
from rankfill.tables.rules import Rules
from rankfill.tables.table import Batch, Form, Line, Table, batches_of, sample_rows

_MOST_TITLES = 50
_ROWS_JUDGED = 200
_LETTER_HEADERS = {"a,b,c", "x,y,z", "u,i,r", "i,j,v", "i,j,x", "r,c,v"}
_SPELLED_NUMBERS = {"zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"}


class Start(NamedTuple):
    header: list[str] | None
    width: int
    # The first line after the header and whatever stood above it.
    line: int
    notes: Notes


def table_of(
    sample: list[Line], rest: Callable[[int], Iterable[Line | Batch]], form: Form, rules: Rules
) -> Table:
    """The table in lines whose header, if any, is still among them. `rest` is given the width."""
    # Several JSON records may share a line, so they are told apart by their places.
    share_lines = len({line.number for line in sample}) < len(sample)
    judged = (
        [line._replace(number=at + 1) for at, line in enumerate(sample)] if share_lines else sample
    )
    header, width, first, notes = find_start(judged, None, rules)
    body = [line for line, same in zip(sample, judged, strict=True) if same.number >= first]
    batches = batches_of(chain(body, rest(width)), width, rules)
    form = form._replace(header=header is not None)
    return Table(form, header, width, sample_rows(body, width), batches, notes)


def find_start(sample: list[Line], separator: str | None, rules: Rules) -> Start:
    sample = [line for line in sample if line.cells]
    lines = [line for line in sample if any(line.cells) and not line.comment]
    if not lines:
        raise rules.invalid("The file is empty: it has no line of data.", "empty_file")
    body = _Body(lines)
    header, notes = None, NO_NOTES
    if rules.options.header is not False:
        header, notes = _find_header(lines, body, rules)
        header = header or _commented_header(sample, body, separator)
    if header is None:
        first = next((line for line in lines if not body.is_title(line)), lines[0])
        # Rows with nothing observed count, where positions are the ids.
        top = first.number if first is not lines[0] else sample[0].number
        width = body.width if len(lines) > 2 else max(body.width, _used(first.cells))
        start = Start(None, width, top, notes)
    else:
        start, top = _start_under(header, lines, body, notes), header.number
    notes = start.notes + Notes(skipped_lines=top - 1)
    if titles := [line for line in sample if line.number < top and any(line.cells)]:
        warning = "Titles or comments above the table were skipped"
        notes += Notes.at(warning, titles[0].number, len(titles))
    return start._replace(notes=notes)


def _start_under(header: Line, lines: list[Line], body: "_Body", notes: Notes) -> Start:
    above = [line for line in lines if line.number < header.number and not body.is_title(line)]
    below = [line for line in lines if line.number > header.number]
    names, extra = header_rows(header, above[-1] if above else None, below, body.with_numbers)
    if extra:
        warning = "Further header rows, such as units, were not read as data"
        notes += Notes(skipped_lines=len(extra)) + Notes.at(warning, extra[0].number, len(extra))
    if _lacks_index_name(names, [line.cells for line in below[len(extra) :]]):
        notes += Notes.warning(
            f"The header has one field less than the rows, so {quoted(names[0])} was taken to name "
            "the second column, after a column of row names."
        )
        names = ["", *names]
    last = [header, *extra][-1]
    first = last.number + 1 + sum(cell.count("\n") for cell in last.cells)
    if below:
        # In a sheet, a line break inside a name does not make another row.
        first = min(first, below[len(extra)].number)
    return Start(names, len(names), first, notes)


class _Body:
    """What the table's rows look like, judged by the later ones, which no title is among."""

    def __init__(self, lines: list[Line]) -> None:
        later = [line.cells for line in lines[len(lines) // 2 :][:_ROWS_JUDGED]]
        later = [cells for cells in later if len(cells) > 1] or [lines[0].cells]
        lengths = Counter(map(len, later))
        self.width = max(lengths, key=lambda length: (lengths[length], length))
        self.rows = [cells for cells in later if len(cells) == self.width]
        columns = list(zip(*self.rows, strict=True))
        self.filled_width = max(1, sum(map(any, columns)))
        self.used_width = max(map(_used, self.rows))
        self.with_numbers = {
            position
            for position, column in enumerate(columns)
            if (numbers := sum(map(is_number, column))) > 0 and numbers >= sum(map(is_text, column))
        }
        self.numeric = self.with_numbers or {self.used_width - 1}

    def count(self, cells: list[str]) -> tuple[int, int]:
        """How many numbers and how many words a line has in the numeric columns."""
        judged = [cell for position, cell in enumerate(cells) if position in self.numeric]
        return sum(map(is_number, judged)), sum(map(is_text, judged))

    def is_title(self, line: Line) -> bool:
        """A lone text, or a `key, value` line above a table that is wider."""
        first, *others = line.cells
        if first.endswith(":"):
            return not any(map(is_number, others[1:]))
        if is_number(first) or numbered_like(first, {row[0] for row in self.rows}):
            return False
        if not any(others):
            return self.filled_width > 1
        return len(line.cells) < self.used_width and not any(map(is_number, others))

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


def _find_header(lines: list[Line], body: _Body, rules: Rules) -> tuple[Line | None, Notes]:
    """The header, and a warning if it could be data."""
    top = lines[:_MOST_TITLES]
    rows_above = 0
    for line in top:
        if _names_long_table(line.cells) and rows_above < 2:
            return line, NO_NOTES
        rows_above += body.is_row(line.cells)
    may_be_past_start = False
    for position, line in enumerate(top):
        cells, below = line.cells, [later.cells for later in lines[position + 1 :]]
        if body.is_words(cells):
            if below and _groups_names_below(cells, below[0], body):
                continue
            if rules.options.header:
                return line, NO_NOTES
            lone_word = body.count(cells)[1] == 1
            if lone_word and (may_be_past_start or _is_row_with_bad_value(cells, below, body)):
                return None, NO_NOTES
            # A table that is kept whole may well have one column of numbers among its texts.
            is_doubtful = lone_word and rules.options.kind != "table"
            if is_doubtful and not any(names_ids(cell) or role_of(cell) for cell in cells):
                return line, _doubt(f"The words {listed(cells)}", line, rules)
            return line, NO_NOTES
        if body.is_title(line):
            continue
        if rules.options.header:
            return line, NO_NOTES
        if not may_be_past_start and is_numbered_header(cells[: _used(cells)], below):
            return line, _doubt("The numbers", line, rules)
        if body.is_row(cells):
            break
        # This is a sparse row or a note on the export. Only a plain header below shows which.
        may_be_past_start |= len(cells) >= body.width
    return None, NO_NOTES


def _doubt(subject: str, line: Line, rules: Rules) -> Notes:
    return Notes.warning(
        f"{subject} on {rules.unit} {line.number} were read as the header. "
        "If they are data, set `header` to false."
    )


def _names_long_table(cells: list[str]) -> bool:
    roles = {role_of(cell) for cell in cells[:100]} - {None, "event"}
    return len(roles) >= 2 and not any(map(is_number, cells)) and roles != {"value", "time"}


def _groups_names_below(cells: list[str], next_cells: list[str], body: _Body) -> bool:
    """Whether this is the upper row of a two-row header."""
    names, next_names = set(cells) - {""}, set(next_cells) - {""}
    return len(names) < len(next_names) - 1 + bool(cells[0]) and body.is_words(next_cells)


def _is_row_with_bad_value(cells: list[str], below: list[list[str]], body: _Body) -> bool:
    """Whether a line such as `u1,i1,four` is like the rows below it in all but its value."""
    if any(names_ids(cell) or role_of(cell) for cell in cells) and not _recurs(cells, below):
        return False
    if ",".join(cells).lower() in _LETTER_HEADERS:
        return False
    for position, cell in enumerate(cells):
        column = {row[position] for row in below if position < len(row)}
        is_spelled = cell.lower() in _SPELLED_NUMBERS or re.fullmatch(r"\W*+\d[\d.,/]*+\D*+", cell)
        if (is_date(cell) and any(map(is_date, column))) or (
            position in body.numeric and is_spelled
        ):
            return True
        recurs = cell in column or numbered_like(cell, column)
        if cell and recurs and position not in body.with_numbers:
            return True
    return False


def _recurs(cells: list[str], below: list[list[str]]) -> bool:
    """Whether an id of this line comes back, so that `ann,book` is data despite its word."""
    return any(row[0] == cells[0] and row != cells for row in below)


def _commented_header(sample: list[Line], body: _Body, separator: str | None) -> Line | None:
    """A header behind a comment mark, as `numpy.savetxt` writes it."""
    comments = []
    for line in sample:
        if not line.comment:
            break
        comments.append(line)
    if not comments or not comments[-1].cells[0].startswith(("#", "%")):
        return None
    number, (first, *others), *_ = comments[-1]
    by_blanks = separator == " "
    first = first.lstrip("#% ")
    names = others if by_blanks and not first else [first, *others]
    prose = by_blanks or any(" " in name for name in names)
    if len(names) == body.width and body.is_words(names):
        return Line(number, names) if _names_long_table(names) or not prose else None
    return None


def _lacks_index_name(names: list[str], rows: list[list[str]]) -> bool:
    """R writes a column of row names with no field for it in the header."""
    if not rows or (names_ids(names[0]) and not _names_long_table(names)):
        return False
    if {len(row) for row in rows} != {len(names) + 1} or not any(row[-1] for row in rows):
        return False
    ids = [row[0] for row in rows]
    if len(set(ids)) < len(ids):
        return False
    numbers = [number for name in ids if (number := whole(name)) is not None]
    is_numbered = len(numbers) == len(ids) > 2
    if _names_long_table(names):
        # Decimal commas also make every line one field longer.
        return is_numbered and numbers == [*range(1, len(ids) + 1)]
    return is_numbered or all(map(is_text, ids))


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _used(cells: list[str]) -> int:
    """The length without trailing empty cells."""
    return next((at + 1 for at in reversed(range(len(cells))) if cells[at]), 0)
