"""Splitting text into fields: a block at once where it is regular, else line by line."""

import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from rankfill.tables.cells import is_text
from rankfill.tables.decoding import Block
from rankfill.tables.ledger import Ledger
from rankfill.tables.scanning import scan
from rankfill.tables.separators import BLANKS
from rankfill.tables.table import Batch, Record, batches_of

_PADDING = " \t\0"
_EMPTY_LINES = re.compile(r"\n+")
_BLANK_RUN = re.compile(r"[ \t][ \t\0]*")
# Markdown's fences, and the rule that SQL shells and Markdown put under a header.
_DECORATION = re.compile(r"```\w*|(?=.*(?:---|===))[-=+|: \t]+")

Item = TypeVar("Item")


class Splitter:
    """Splits one file's blocks, in order: a quoted field may run on from one into the next."""

    def __init__(self, separator: str, ledger: Ledger) -> None:
        self._separator = separator
        self._ledger = ledger
        self._unfinished: Block | None = None

    def batches(self, blocks: Iterable[Block], width: int) -> Iterator[Batch]:
        scans = ((block, scan(block, self._separator, width)) for block in blocks)
        for block, scanned in _prefetched(scans):
            if scanned is None or self._unfinished:
                yield from batches_of(self.records(block, counted=True), width, self._ledger)
                continue
            batch, empty_lines = scanned
            self._ledger.count("skipped_lines", empty_lines)
            if len(batch.lines):
                yield batch
        self.finish()

    def finish(self) -> None:
        if self._unfinished:
            raise self._unclosed(self._unfinished.first_line)

    def records(self, block: Block, *, counted: bool = False) -> Iterator[Record]:
        """The block's lines, less the empty ones. Those of a mere sample are not `counted`."""
        if self._unfinished:
            block = Block(self._unfinished.first_line, self._unfinished.data + block.data)
            self._unfinished = None
        text, line, start = block.data.decode(), block.first_line, 0
        most = self._ledger.limits.max_columns
        while start < len(text):
            if empty := _EMPTY_LINES.match(text, start):
                self._ledger.count("skipped_lines", counted * len(empty[0]))
                line, start = line + len(empty[0]), empty.end()
                continue
            stop = text.index("\n", start) + 1
            content = text[start : stop - 1]
            if '"' not in content or content.startswith("# "):
                cells = self._plain_cells(content, most)
            elif found := self._quoted_cells(text, start, line):
                cells, stop = found
            else:
                self._unfinished = Block(line, text[start:].encode())
                size = len(self._unfinished.data)
                if size > self._ledger.limits.max_line_bytes:
                    raise self._unclosed(line)
                return
            if len(cells) > most:
                self._ledger.enforce("max_columns", len(cells), "The number of fields", line)
            yield Record(line, cells, content[0] in "#%/`-=+|:" and _is_comment(content, cells))
            spanned = text.count("\n", start, stop)
            if spanned > 1 and counted:
                self._ledger.tally("Quoted fields run over more than one line", line)
            line, start = line + spanned, stop

    def _plain_cells(self, content: str, most: int) -> list[str]:
        if self._separator == BLANKS:
            cells = _BLANK_RUN.split(content.strip(_PADDING), most)
        else:
            cells = content.split(self._separator, most)
        return [cell.strip(_PADDING) for cell in cells]

    def _quoted_cells(self, text: str, start: int, line: int) -> tuple[list[str], int] | None:
        """A record's cells and where it ends, or None if a quote is still open."""
        cells: list[str] = []
        while len(cells) <= self._ledger.limits.max_columns:
            field = _field_pattern(self._separator).match(text, start)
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
        return self._ledger.invalid(detail, "unclosed_quote", line)


@cache
def _field_pattern(separator: str) -> re.Pattern[str]:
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
