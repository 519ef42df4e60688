"""Delimited text as a table."""

from collections.abc import Iterator
from itertools import chain

from rankfill.tables.detection.header import find_start
from rankfill.tables.formats.decoding import CHUNK_BYTES, Block
from rankfill.tables.formats.headings import has_headings, with_cols, without_headings
from rankfill.tables.formats.separators import find_separator, hint_length
from rankfill.tables.formats.splitting import Splitter
from rankfill.tables.notes import Notes
from rankfill.tables.rules import Rules
from rankfill.tables.table import Form, Table, sample_rows, take_sample

_HEAD_LINES = 20


def delimited_table(blocks: Iterator[Block], rules: Rules) -> Table:
    head = _head(blocks)
    text = head.data.decode()
    headed = has_headings(text)
    separator = find_separator(without_headings(text) if headed else text, rules)
    if headed:
        blocks = with_cols(chain([head], blocks), separator)
        head = next(blocks)
    if hint_length(text):
        head = from_line(head, 2)
    sampler = Splitter(separator, rules)
    sample = take_sample(sampler.lines(head))
    if len(sample) < 2 and len(head.data) < CHUNK_BYTES // 2:
        sample += sampler.finish()
    start = find_start(sample, separator, rules)
    body = chain([from_line(head, start.line)], blocks)
    rows = sample_rows((line for line in sample if line.number >= start.line), start.width)
    batches = Splitter(separator, rules).batches(body, start.width)
    notes = start.notes
    if headed:
        notes += Notes.warning(
            "Each line such as `17:` was read as the col of the lines below it. "
            "It is their column 1, after the row id."
        )
    form = Form("text", start.header is not None, separator)
    return Table(form, start.header, start.width, rows, batches, notes, lists_entries=headed)


def from_line(block: Block, line: int) -> Block:
    """What is left of a block from one of its lines on."""
    return Block(line, block.data.split(b"\n", line - block.first_line)[-1])


def _head(blocks: Iterator[Block]) -> Block:
    """The first block, or several if lines are so long that one holds few."""
    data = b""
    for block in blocks:
        data += block.data
        if data.count(b"\n") >= _HEAD_LINES or len(data) >= 8 * CHUNK_BYTES:
            break
    return Block(1, data)
