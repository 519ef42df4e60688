"""Splitting text into fields: by polars where a block is regular, else line by line."""

import re
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np
import polars as pl

from rankfill.tables.cells import is_text
from rankfill.tables.decoding import Block, count_byte
from rankfill.tables.ledger import Ledger
from rankfill.tables.separators import BLANKS
from rankfill.tables.table import Batch, Record, batches_of

_PADDING = " \t\0"
_EMPTY_LINES = re.compile(r"\n+")
_BLANK_RUN = re.compile(r"[ \t]+")
# Markdown's fences, and the rule that SQL shells and Markdown put under a header.
_DECORATION = re.compile(r"```\w*|(?=.*(?:---|===))[-=+|: \t]+")
_STAND_IN = b"\x1f"


class Splitter:
    """Splits one file's blocks, in order: a quoted field may run on from one into the next."""

    def __init__(self, separator: str, ledger: Ledger) -> None:
        self._separator = separator
        self._ledger = ledger
        self._unfinished: Block | None = None

    def batches(self, blocks: Iterable[Block], width: int) -> Iterator[Batch]:
        for block in blocks:
            cells = None if self._unfinished else _regular_cells(block.data, self._separator, width)
            if cells is None:
                yield from batches_of(self.records(block, count_empty=True), width, self._ledger)
            else:
                yield Batch(cells, np.arange(block.first_line, block.first_line + len(cells)))
        self.finish()

    def finish(self) -> None:
        if self._unfinished:
            raise self._unclosed(self._unfinished.first_line)

    def records(self, block: Block, *, count_empty: bool = False) -> Iterator[Record]:
        """The block's lines, less the empty ones."""
        if self._unfinished:
            block = Block(self._unfinished.first_line, self._unfinished.data + block.data)
            self._unfinished = None
        text, line, start = block.data.decode(), block.first_line, 0
        most = self._ledger.limits.max_columns
        while start < len(text):
            if empty := _EMPTY_LINES.match(text, start):
                self._ledger.count("skipped_lines", count_empty * len(empty[0]))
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
            if spanned > 1 and count_empty:
                self._ledger.tally("Quoted fields run over more than one line", line)
            line, start = line + spanned, stop

    def _plain_cells(self, content: str, most: int) -> list[str]:
        if self._separator == BLANKS:
            return _BLANK_RUN.split(content.strip(_PADDING), most)
        return [cell.strip(_PADDING) for cell in content.split(self._separator, most)]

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
    end = r"[ \t]*+\n|[ \t]++" if separator == BLANKS else rf"\n|{re.escape(separator)}"
    lead = "[ ]*+" if separator == "\t" else r"[ \t]*+"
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


def _regular_cells(data: bytes, separator: str, width: int) -> pl.DataFrame | None:
    """The block's cells, if each line is one full row that polars and `Splitter` read alike."""
    quotes = b'"' in data
    mark = separator.encode()
    if len(mark) > 1:
        if quotes or _STAND_IN in data:
            return None
        data, mark = data.replace(mark, _STAND_IN), _STAND_IN
    if width < 2 or _may_hold_comments(data) or data.startswith(b"\xef\xbb\xbf"):
        return None
    padded = any(blank in data for blank in (b" ", b"\t", b"\0") if blank != mark)
    if padded and separator == BLANKS:
        return None
    lines = count_byte(data, b"\n")
    marks = _marks_outside_quotes(data, mark) if quotes else count_byte(data, mark)
    if marks != lines * (width - 1):
        return None
    try:
        # A first line of our own keeps polars from taking the data for a compressed file.
        cells = pl.read_csv(
            mark.join(b"c%d" % column for column in range(width)) + b"\n" + data,
            separator=mark.decode(),
            quote_char='"' if quotes else None,
            infer_schema=False,
        )
    except pl.exceptions.PolarsError:
        return None
    if padded and not quotes:
        cells = cells.select(pl.all().str.strip_chars(_PADDING))
    if padded or quotes:
        cells = cells.select(pl.all().replace("", None))
    has_gaps = separator == BLANKS and any(column.has_nulls() for column in cells)
    return cells if len(cells) == lines and not has_gaps else None


def _may_hold_comments(data: bytes) -> bool:
    if b"---" in data[:1000]:
        return True
    # Searching for one byte is much the faster, and most blocks fail it.
    return any(
        mark[:1] in data and (data.startswith(mark) or b"\n" + mark in data)
        for mark in (b"#", b"%", b"//")
    )


def _marks_outside_quotes(data: bytes, mark: bytes) -> int | None:
    """How many separators there are, or None unless quoting and spacing are by the book."""
    codes = np.frombuffer(b"\n" + data, np.uint8)
    is_quote, is_end = codes == ord('"'), codes == ord("\n")
    inside = np.logical_xor.accumulate(is_quote)
    is_mark = (codes == ord(mark)) & ~inside
    is_edge = is_mark | is_end
    is_blank = ((codes == ord(" ")) | (codes == ord("\t")) | (codes == 0)) & ~inside & ~is_mark
    may_adjoin_quote = is_edge | is_quote
    irregular = (
        (is_end & inside).any()
        or ((is_quote & inside)[1:] & ~may_adjoin_quote[:-1]).any()
        or ((is_quote & ~inside)[:-1] & ~may_adjoin_quote[1:]).any()
        or ((is_blank[1:] & is_edge[:-1]) | (is_blank[:-1] & is_edge[1:])).any()
    )
    return None if irregular else int(np.count_nonzero(is_mark))
