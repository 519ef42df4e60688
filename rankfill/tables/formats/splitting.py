"""Splitting text into fields: a block at once where it is regular, else line by line."""

import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from rankfill.tables.detection.looks import is_number, is_text
from rankfill.tables.formats.decoding import Block
from rankfill.tables.formats.scanning import scan
from rankfill.tables.formats.separators import BLANKS
from rankfill.tables.notes import Notes
from rankfill.tables.rules import Rules
from rankfill.tables.table import Batch, Line, batches_of

_PADDING = " \t\0"
_IN_PROSE = (",", ";", BLANKS)
_EMPTY_LINES = re.compile(r"\n+")
_BLANK_RUN = re.compile(r"[ \t][ \t\0]*")
# Markdown's fences, and the rule that SQL shells and Markdown put under a header.
_DECORATION = re.compile(r"```\w*|(?=.*(?:---|===))[-=+|: \t]+")

Item = TypeVar("Item")


class Splitter:
    """Splits one file's blocks, in order: a quoted field may run on from one into the next."""

    def __init__(self, separator: str, rules: Rules) -> None:
        self._separator = separator
        self._rules = rules
        self._unfinished: Block | None = None
        # How many fields the line before had.
        self._width = 0

    def batches(self, blocks: Iterable[Block], width: int) -> Iterator[Batch]:
        scans = ((block, scan(block, self._separator, width)) for block in blocks)
        for block, scanned in _prefetched(scans):
            self._width = width
            if scanned is None or self._unfinished:
                yield from batches_of(self.lines(block), width, self._rules)
            else:
                yield scanned
        yield from batches_of(self.finish(), width, self._rules)

    def finish(self) -> list[Line]:
        """The last line, if a stray quote has held it back."""
        if not self._unfinished:
            return []
        number, data = self._unfinished
        content = data.decode().rstrip("\n")
        if "\n" in content or not self._may_have_stray_quote(content):
            raise self._unclosed(number)
        return [self._stray_quoted(number, content)]

    def lines(self, block: Block) -> Iterator[Line]:
        """The block's lines. A run of empty ones comes as one, which has no cells."""
        if self._unfinished:
            block = Block(self._unfinished.first_line, self._unfinished.data + block.data)
            self._unfinished = None
        text, number, start = block.data.decode(), block.first_line, 0
        while start < len(text):
            found = self._line_at(text, start, number)
            if found is None:
                self._unfinished = Block(number, text[start:].encode())
                if len(self._unfinished.data) > self._rules.limits.max_line_bytes:
                    raise self._unclosed(number)
                return
            line, stop = found
            if len(line.cells) > self._rules.limits.max_columns:
                self._rules.enforce("max_columns", len(line.cells), "The number of fields", number)
            if line.cells and not line.comment:
                self._width = len(line.cells)
            yield line
            number, start = number + text.count("\n", start, stop), stop

    def _line_at(self, text: str, start: int, number: int) -> tuple[Line, int] | None:
        """The line that starts here and where it ends, or None if a quote is still open."""
        if empty := _EMPTY_LINES.match(text, start):
            return Line(number, [], notes=Notes(skipped_lines=len(empty[0]) - 1)), empty.end()
        stop = text.index("\n", start) + 1
        content, notes = text[start : stop - 1], None
        if '"' not in content or content.startswith("# "):
            cells = self._plain_cells(content)
        elif self._may_have_stray_quote(content) and self._is_followed_by_row(content, text, stop):
            return self._stray_quoted(number, content), stop
        elif found := self._quoted_cells(text, start, number):
            if found[1] > stop:
                notes = Notes.at("Quoted fields run over more than one line", number)
            cells, stop = found
        else:
            return None
        comment = content[0] in "#%/`-=+|:" and _is_comment(content, cells)
        return Line(number, cells, comment, notes), stop

    def _may_have_stray_quote(self, content: str) -> bool:
        """Whether a line leaves a quote open, and is a full row if quotes are only text."""
        if content.count('"') % 2 == 0 or len(cells := self._plain_cells(content)) != self._width:
            return False
        opened = [cell.startswith('"') and cell.count('"') % 2 == 1 for cell in cells]
        # Prose holds commas, so there an earlier field may well be quoted on purpose.
        return opened[-1] if self._separator in _IN_PROSE else any(opened)

    def _is_followed_by_row(self, content: str, text: str, stop: int) -> bool:
        """Whether the line that the quote would swallow has its numbers where this one has."""
        following = self._plain_cells(text[stop : text.find("\n", stop)])
        if stop == len(text) or len(following) != self._width:
            return False
        pairs = zip(self._plain_cells(content), following, strict=True)
        return self._separator not in _IN_PROSE or any(all(map(is_number, pair)) for pair in pairs)

    def _stray_quoted(self, number: int, content: str) -> Line:
        notes = Notes.at("Quotes that are not closed on their line were read as text", number)
        cells = [
            cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell
            for cell in self._plain_cells(content)
        ]
        return Line(number, cells, notes=notes)

    def _plain_cells(self, content: str) -> list[str]:
        most = self._rules.limits.max_columns
        if self._separator == BLANKS:
            cells = _BLANK_RUN.split(content.strip(_PADDING), most)
        else:
            cells = content.split(self._separator, most)
        return [cell.strip(_PADDING) for cell in cells]

    def _quoted_cells(self, text: str, start: int, line: int) -> tuple[list[str], int] | None:
        """A line's cells and where it ends, or None if a quote is still open."""
        cells: list[str] = []
        while len(cells) <= self._rules.limits.max_columns:
            field = field_pattern(self._separator).match(text, start)
            assert field, "the last alternative matches any text"
            if field["open"]:
                return None
            if field["quoted"] is not None:
                cells.append(field["quoted"].replace('""', '"'))
            elif field["loose"] is not None:
                cells.append(field["loose"])
            else:
                cells.append(field["bare"].strip(_PADDING))
                if cells[-1].startswith('"') and cells[-1].count('"') == 1:
                    raise self._unclosed(line)
            start = field.end()
            if field["end"].endswith("\n"):
                break
        return cells, start

    def _unclosed(self, line: int) -> Exception:
        detail = 'A quote opens a field and never closes it. Close it, or write it as "".'
        return self._rules.invalid(detail, "unclosed_quote", line)


@cache
def field_pattern(separator: str) -> re.Pattern[str]:
    """One field and its end. `loose` is quoted by a program that does not double inner quotes."""
    end = r"[ \t\0]*+\n|[ \t][ \t\0]*+" if separator == BLANKS else rf"\n|{re.escape(separator)}"
    lead = r"[ \0]*+" if separator == "\t" else r"[ \t\0]*+"
    trail = "" if separator == BLANKS else lead
    return re.compile(
        rf'{lead}(?:"(?P<quoted>(?:[^"]++|"")*+)"{trail}(?={end})'
        rf'|"(?P<loose>[^\n]{{0,1000}}?)"{trail}(?={end})'
        rf'|(?P<open>"(?:[^"]++|"")*+\Z)'
        rf"|(?P<bare>[^\n]*?))(?P<end>{end}|\Z)"
    )


def _is_comment(content: str, cells: list[str]) -> bool:
    """An id may start with `#` too, but then a value follows it."""
    if content.startswith(("#", "%", "//")):
        spaced = content.lstrip("#%/").startswith(" ")
        return spaced or all(not cell or is_text(cell) for cell in cells[1:])
    return _DECORATION.fullmatch(content) is not None


def _prefetched(items: Iterator[Item]) -> Iterator[Item]:
    """The items, each made in another thread while the one before it is in use."""
    with ThreadPoolExecutor(1, thread_name_prefix="rankfill-read") as thread:
        ahead = thread.submit(next, items, None)
        while (item := ahead.result()) is not None:
            ahead = thread.submit(next, items, None)
            yield item
