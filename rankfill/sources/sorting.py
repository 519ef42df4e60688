"""The tasks that turn pieces into blocks of compressed rows, under ids that all of them share."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rankfill.arrays import Floats, Ints
from rankfill.cluster.heap import trim_heap
from rankfill.entries import Entries
from rankfill.errors import InvalidInput
from rankfill.schemas.reading import Kind
from rankfill.sources.pieces import Lines, Piece

# One line in this many is looked at, to cut the rows into blocks of about equal size.
_SAMPLED = 997


class Block(NamedTuple):
    entries: Entries
    times: Floats | None
    repeats: int
    first_repeat: tuple[int, int] | None
    """A cell that was given twice, where that is an error."""
    cancelled: int
    """Interactions whose strengths add up to 0 or less."""


def union(*id_lists: Any) -> Any:
    """In the order of first appearance, as if the files were one."""
    return pc.unique(pa.concat_arrays(id_lists))


def sampled_rows(piece: Piece, row_ids: Any) -> Ints:
    return _positions(piece.row_ids.take(piece.lines.rows[::_SAMPLED]), row_ids)


def deal(piece: Piece, row_ids: Any, col_ids: Any, cuts: Ints) -> list[Lines]:
    """Its lines for each block, of the rows from one cut to the next, which count from 0."""
    trim_heap()
    own, rows = piece.lines, _positions(piece.row_ids, row_ids)
    block_of_row = (np.searchsorted(cuts, rows, "right") - 1).astype(np.uint16)
    lines = own._replace(
        rows=(rows - cuts[block_of_row]).astype(np.int32)[own.rows],
        cols=_positions(piece.col_ids, col_ids)[own.cols],
    )
    blocks = block_of_row[own.rows]
    order = np.argsort(blocks, kind="stable")
    ends = np.searchsorted(blocks[order], np.arange(1, len(cuts) - 1))
    return [lines.take(chosen) for chosen in np.split(order, ends)]


def merge(shape: tuple[int, int], kind: Kind, duplicates: str, *parts: Lines) -> Block:
    """By the rules of an upload. `parts` are in the order of their files."""
    trim_heap()
    rows, cols = np.concatenate([p.rows for p in parts]), np.concatenate([p.cols for p in parts])
    values, adds_up = np.concatenate([part.values for part in parts]), kind == "interactions"
    entries = Entries.from_triples(
        rows, cols, values, shape, "mean" if duplicates == "mean" else "sum" if adds_up else "last"
    )
    repeats, first_repeat, times = len(rows) - len(entries), None, None
    if repeats and duplicates == "error":
        given = Entries.from_triples(rows, cols, np.ones(len(rows)), shape, "sum")
        entry = int(np.argmax(given.values > 1))
        first_repeat = int(given.rows()[entry]), int(given.cols[entry])
    if len(timed := [part.times for part in parts if part.times is not None]) == len(parts):
        times = Entries.from_triples(rows, cols, np.concatenate(timed), shape, "max").values
    if not adds_up:
        return Block(entries, times, repeats, first_repeat, 0)
    kept = entries.values > 0
    times = None if times is None else times[kept]
    return Block(entries.where(kept), times, repeats, first_repeat, int((~kept).sum()))


def _positions(ids: Any, among: Any) -> Ints:
    found = pc.index_in(ids, value_set=among)
    # A piece is read again when its worker dies.
    if found.null_count:
        raise InvalidInput(
            "A file changed while the source was being read. Try again once it is written.",
            code="source_changed",
        )
    return np.asarray(found.to_numpy(), np.int32)
