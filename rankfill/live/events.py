"""What can happen to a dataset, and the line of JSON that each is kept as."""

from base64 import b64decode, b64encode
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import orjson

from rankfill.dataset import Dataset
from rankfill.features.table import FeatureTable
from rankfill.schemas.features import Side

# Reading a longer line would keep other threads from the interpreter too long.
_ENTRIES_PER_EVENT = 10_000


class Added(NamedTuple):
    rows: list[str]
    cols: list[str]
    values: list[float]
    times: list[float]


class Removed(NamedTuple):
    row: str
    col: str | None
    """None for the whole row, with its features."""


class Described(NamedTuple):
    side: Side
    table: FeatureTable


Event = Added | Removed | Described


def additions(dataset: Dataset, now: float) -> Iterator[Added]:
    """The dataset's entries. Without times of their own they happen `now`."""
    entries, rows = dataset.entries, dataset.entries.rows()
    times = np.full(len(entries), now) if dataset.times is None else dataset.times
    for first in range(0, len(entries), _ENTRIES_PER_EVENT):
        some = slice(first, first + _ENTRIES_PER_EVENT)
        yield Added(
            [dataset.row_ids[row] for row in rows[some].tolist()],
            [dataset.col_ids[col] for col in entries.cols[some].tolist()],
            entries.values[some].tolist(),
            times[some].tolist(),
        )


def size_of(event: Event) -> int:
    """How many entries, removals or lines of features it holds."""
    if isinstance(event, Removed):
        return 1
    return len(event.rows if isinstance(event, Added) else event.table.ids)


def rows_in(event: Event) -> Collection[str]:
    if isinstance(event, Described):
        return event.table.ids.names if event.side == "row" else ()
    return event.rows if isinstance(event, Added) else [event.row]


def without_rows(event: Event, rows: Collection[str]) -> Event | None:
    """What is left of it, if anything."""
    kept = [place for place, row in enumerate(rows_in(event)) if row not in rows]
    if len(kept) == len(rows_in(event)):
        return event
    if not kept or isinstance(event, Removed):
        return None
    if isinstance(event, Described):
        return event._replace(table=event.table.at(np.array(kept)))
    fields: list[Any] = [[field[place] for place in kept] for field in event]
    return Added(*fields)


def encode(event: Event) -> bytes:
    if isinstance(event, Described):
        arrays = {
            name: [array.dtype.str, array.shape, b64encode(array.tobytes()).decode()]
            for name, array in event.table.to_arrays().items()
        }
        return orjson.dumps(["describe", event.side, arrays])
    return orjson.dumps(["add" if isinstance(event, Added) else "remove", *event])


def decode(line: bytes) -> Event:
    kind, *fields = orjson.loads(line)
    if kind == "describe":
        arrays = {
            name: np.frombuffer(b64decode(content), dtype).reshape(shape)
            for name, (dtype, shape, content) in fields[1].items()
        }
        return Described(fields[0], FeatureTable.from_arrays(arrays))
    return Added(*fields) if kind == "add" else {"remove": Removed}[kind](*fields)
