"""The driver of a reading in parts. It holds the ids, and one block of entries at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter, getitem
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rankfill.arrays import Ints
from rankfill.cluster.connection import connected, current_client
from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries
from rankfill.errors import InvalidInput, RankfillError
from rankfill.schemas.reading import ReadAs, ReadLimits, ReadOptions
from rankfill.sources import sorting
from rankfill.sources.pieces import Account, File, account_of, read_piece
from rankfill.sources.roots import matching, root_at
from rankfill.sources.runners import Here, OnCluster, Runner
from rankfill.sources.sorting import Block
from rankfill.stored.spill import Spill
from rankfill.tables import Reading
from rankfill.tables.notes import quoted
from rankfill.tables.rules import Rules

# Sorting a block takes some 60 bytes a line. Each block costs a task for every file.
_LINES_PER_BLOCK, _MOST_BLOCKS = 4_000_000, 256
_ID_LISTS_AT_A_TIME = 8
_MOST_WARNINGS = 10
# What every file must agree on with the first.
_SHARED = ("kind", "row_column", "col_column", "value_column", "event_column")
# What was found in the first file holds for the others as if it had been told.
_SETTLED = ("header", "separator", "decimal", "row_column", "col_column", "value_column")
# The caller's own frame is as large as the caller likes.
_NO_LIMITS = ReadLimits(max_entries=2**62, max_dimension=2**31 - 1)


class _Read(NamedTuple):
    label: str
    piece: Any
    account: Account


def read_source(
    root: str | None,
    pattern: str,
    options: ReadOptions,
    limits: ReadLimits,
    scratch: Path,
    scheduler: str | None = None,
    like: ReadAs | None = None,
) -> Reading:
    """The files under `root` that `pattern` matches, as one table.

    The entries are memory-mapped from nameless files in `scratch`. `like` is as for an upload.
    """
    if root is None:
        raise InvalidInput(
            "This service reads no files in place. Upload the file, or set RANKFILL_SOURCE_ROOT.",
            code="no_source_root",
        )
    place = root_at(root)
    parts = {quoted(path): File(place, path) for path in matching(place, pattern)}
    # Settings are limits too, and hold secrets that no worker needs.
    limits = ReadLimits(**{name: getattr(limits, name) for name in ReadLimits.model_fields})
    rules = Rules(ReadOptions(**_given(options)), limits, like)
    if scheduler is None:
        return _read(Here(), parts, rules, scratch)
    with connected(scheduler) as client:
        return _read(OnCluster(client), parts, rules, scratch)


def read_frame(frame: Any, options: ReadOptions) -> Reading:
    """A Dask frame, on the caller's cluster. The entries are mapped from the temporary folder."""
    with current_client() as client:
        runner = OnCluster(client)
        partitions = client.compute(frame.to_delayed())
        parts = {f"partition {number}": part for number, part in enumerate(partitions)}
        del partitions
        return _read(runner, parts, Rules(options, _NO_LIMITS), None)


def _given(options: ReadOptions) -> dict[str, Any]:
    """Without the fields of a subclass, which a worker may not be able to import."""
    return options.model_dump(include=set(ReadOptions.model_fields), exclude_unset=True)


def _read(runner: Runner, parts: dict[str, Any], rules: Rules, scratch: Path | None) -> Reading:
    """A handle keeps its result on the cluster, so each is dropped as soon as it can be."""
    read = _read_pieces(runner, parts, rules)
    accounts, pieces = {one.label: one.account for one in read}, [one.piece for one in read]
    del read
    first, lines = next(iter(accounts.values())), sum(one.lines for one in accounts.values())
    rules.enforce("max_entries", lines, "The number of entries")
    shared = [_shared_ids(runner, pieces, side) for side in ("row_ids", "col_ids")]
    row_ids, col_ids = (Ids(runner.result(ids).to_pylist()) for ids in shared)
    for side, ids in (("row", row_ids), ("col", col_ids)):
        rules.enforce("max_dimension", len(ids), f"The number of {side} ids")

    cuts = _cuts(runner, pieces, shared[0], len(row_ids), lines)
    dealt = [runner.submit(sorting.deal, pieces.pop(0), *shared, cuts) for _ in accounts]
    kind, duplicates = first.read_as.kind, rules.options.duplicates
    waiting = [
        runner.submit(
            sorting.merge,
            (stop - start, len(col_ids)),
            kind,
            duplicates,
            *(runner.submit(getitem, hands, number) for hands in dealt),
        )
        for number, (start, stop) in enumerate(pairwise(cuts.tolist()))
    ]
    del dealt, shared
    has_times = all(one.has_times for one in accounts.values())
    blocks = (runner.result(waiting.pop(0)) for _ in cuts[1:])
    dataset, repeats, cancelled = _gathered(blocks, row_ids, col_ids, has_times, scratch)

    read_as = first.read_as.model_copy(
        update={
            "skipped_lines": sum(one.read_as.skipped_lines for one in accounts.values()),
            "missing_values": sum(one.read_as.missing_values for one in accounts.values()),
            "duplicates": repeats,
            "time_column": first.read_as.time_column if has_times else None,
        }
    )
    warnings = _warnings(accounts) + list(_about_all(accounts, read_as, duplicates, cancelled))
    return Reading(replace(dataset, kind=kind), read_as, warnings)


def _read_pieces(runner: Runner, parts: dict[str, Any], rules: Rules) -> list[_Read]:
    """The first with entries is read by itself, and the others are then read as it was."""

    def start(label: str, rules: Rules) -> tuple[str, Any, Any]:
        piece = runner.submit(read_piece, parts.pop(label), label, rules)
        return label, piece, runner.submit(account_of, piece)

    def finish(label: str, piece: Any, asked: Any) -> list[_Read]:
        if isinstance(account := runner.result(asked), RankfillError):
            raise account
        return [_Read(label, piece, account)] if account else []

    read: list[_Read] = []
    while parts and not read:
        read = finish(*start(next(iter(parts)), rules))
    if not read:
        raise _no_entries()
    first = read[0].account.read_as
    settled = {name: found for name in _SETTLED if (found := getattr(first, name)) is not None}
    like = replace(rules, parent=first.model_copy(update={"options": first.options | settled}))
    for started in [start(label, like) for label in list(parts)]:
        read += finish(*started)
        _check_alike(read[0], read[-1])
    return read


def _check_alike(first: _Read, other: _Read) -> None:
    for name in _SHARED:
        ours, theirs = (getattr(one.account.read_as, name) for one in (first, other))
        if ours != theirs:
            raise InvalidInput(
                f"The parts differ: `{name}` is {ours!r} in {first.label}, and {theirs!r} in "
                f"{other.label}. Give all the same columns and header, or narrow the source.",
                code="source_parts_differ",
            )


def _shared_ids(runner: Runner, pieces: Sequence[Any], side: str) -> Any:
    lists, step = [runner.submit(attrgetter(side), piece) for piece in pieces], _ID_LISTS_AT_A_TIME
    while len(lists) > 1:
        groups = (lists[head : head + step] for head in range(0, len(lists), step))
        lists = [runner.submit(sorting.union, *group) for group in groups]
    return lists[0]


def _cuts(runner: Runner, pieces: Sequence[Any], row_ids: Any, rows: int, lines: int) -> Ints:
    """The first row of each block, and then the number of rows."""
    samples = [runner.submit(sorting.sampled_rows, piece, row_ids) for piece in pieces]
    sample = np.concatenate([runner.result(one) for one in samples])
    shares = np.linspace(0, 1, min(lines // _LINES_PER_BLOCK + 1, _MOST_BLOCKS) + 1)[1:-1]
    return np.unique([0, *np.quantile(sample, shares, method="lower"), rows])


def _gathered(
    blocks: Iterator[Block], row_ids: Ids, col_ids: Ids, has_times: bool, scratch: Path | None
) -> tuple[Dataset, int, int]:
    """The dataset, and how many entries were repeats and how many were cancelled."""
    counts: list[Ints] = []
    repeats = cancelled = 0
    with (
        Spill(np.int32, scratch) as cols,
        Spill(float, scratch) as values,
        Spill(float, scratch) as times,
    ):
        for block in blocks:
            if block.first_repeat:
                row, col = block.first_repeat
                raise _duplicate(row_ids[row + sum(map(len, counts))], col_ids[col])
            counts.append(block.entries.row_counts())
            cols.append(block.entries.cols)
            values.append(block.entries.values)
            if block.times is not None:
                times.append(block.times)
            repeats, cancelled = repeats + block.repeats, cancelled + block.cancelled
        starts, shape = (
            np.append(0, np.cumsum(np.concatenate(counts))),
            (len(row_ids), len(col_ids)),
        )
        if not starts[-1]:
            raise _no_entries()
        entries = Entries(starts, cols.mapped(), values.mapped(), shape)
        when = times.mapped() if has_times else None
    return Dataset(row_ids, col_ids, entries, times=when), repeats, cancelled


def _warnings(accounts: dict[str, Account]) -> list[str]:
    """Each once, with the first part that it is true of."""
    places = defaultdict(list)
    for label, account in accounts.items():
        for warning in account.warnings:
            places[warning].append(label)
    warnings = [
        f"In {first}{f' and {len(others):,} more' if others else ''}: {warning}"
        for warning, (first, *others) in places.items()
    ]
    if (rest := len(warnings) - _MOST_WARNINGS) > 0:
        warnings[_MOST_WARNINGS:] = [f"Further warnings about single parts: {rest:,}."]
    return warnings


def _about_all(
    accounts: dict[str, Account], read_as: ReadAs, duplicates: str, cancelled: int
) -> Iterator[str]:
    timeless = [label for label, account in accounts.items() if not account.has_times]
    if 0 < len(timeless) < len(accounts):
        yield f"Times were left out, since there are none in {timeless[0]}."
    if cancelled:
        yield f"Pairs whose strengths add up to 0 or less were left out: {cancelled:,}."
    if read_as.duplicates and read_as.kind != "interactions":
        yield (
            f"Duplicate entries, for a cell already given, were merged: {read_as.duplicates:,}. "
            f"The {'mean' if duplicates == 'mean' else 'last value'} was kept; see `duplicates`."
        )


def _duplicate(row: str, col: str) -> InvalidInput:
    return InvalidInput(
        f"Row {quoted(row)}, col {quoted(col)} is given more than once. Remove one, or set "
        "`duplicates` to last or mean.",
        code="duplicate_entry",
    )


def _no_entries() -> InvalidInput:
    return InvalidInput("No part has any entries. Give at least one.", code="no_entries")
