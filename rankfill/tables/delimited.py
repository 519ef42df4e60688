"""Delimited text as a table."""

from collections.abc import Iterator
from itertools import chain

from rankfill.tables.decoding import CHUNK_BYTES, Block
from rankfill.tables.header import find_start
from rankfill.tables.ledger import Ledger
from rankfill.tables.separators import find_separator, hint_length
from rankfill.tables.splitting import Splitter
from rankfill.tables.table import Table, sample_rows, take_sample

_HEAD_LINES = 20


def delimited_table(blocks: Iterator[Block], ledger: Ledger) -> Table:
    head = _head(blocks)
    text = head.data.decode()
    separator = find_separator(text, ledger)
    ledger.decide(format="text", separator=separator)
    if hint_length(text):
        head = from_line(head, 2)
    sampler = Splitter(separator, ledger)
    sample = take_sample(sampler.records(head))
    if len(sample) < 2 and len(head.data) < CHUNK_BYTES // 2:
        sampler.finish()
    start = find_start(sample, ledger)
    body = chain([from_line(head, start.line)], blocks)
    rows = sample_rows((record for record in sample if record.line >= start.line), start.width)
    batches = Splitter(separator, ledger).batches(body, start.width)
    return Table(start.header, start.width, rows, batches)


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
