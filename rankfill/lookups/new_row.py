"""A new row as a caller gives it, turned into positions and numbers."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from rankfill.arrays import Floats
from rankfill.dataset import UNKNOWN, Dataset, Id
from rankfill.entries import LARGEST_VALUE, check_values
from rankfill.errors import InvalidInput
from rankfill.lookups.known_ids import KnownIds
from rankfill.lookups.predictor import RowEntries

GivenEntry = Id | Sequence[Any]
"""(col, value) or (col, value, time); under `interactions` also a col alone."""


def row_entries(
    given: Iterable[GivenEntry], dataset: Dataset, cols: KnownIds
) -> tuple[RowEntries, list[str]]:
    """The entries at known cols, and the ids of the others. Repeats merge as in an upload."""
    adds_up = dataset.kind == "interactions"
    values: dict[str, Any] = {}
    times: dict[str, float] = {}
    for entry in given:
        is_alone = isinstance(entry, str) or not isinstance(entry, Iterable)
        items: Any = (entry, None) if is_alone else entry
        col, value, *time = items
        name = str(col)
        if value is None and not adds_up:
            raise InvalidInput(
                f"The entry for col {name!r} has no value. Give each as (col, value).",
                code="invalid_parameter",
            )
        if adds_up:
            value = values.get(name, 0) + (1 if value is None else _number(name, value))
        values[name] = value
        if time and time[0] is not None:
            times[name] = max(_seconds(time[0]), times.get(name, -np.inf))

    positions = cols.positions(list(values))
    numbers = _numbers(values, positions.tolist(), dataset)
    known = (positions != UNKNOWN) & ~np.isnan(numbers)
    unknown = [name for name, is_known in zip(values, known, strict=True) if not is_known]
    # Among entries that have times, one without is taken to be the latest.
    latest = np.nextafter(max(times.values(), default=0), np.inf)
    when = np.array([times.get(name, latest) for name in values])[known] if times else None
    return RowEntries(positions[known], numbers[known], when), unknown


def _numbers(values: dict[str, Any], positions: list[int], dataset: Dataset) -> Floats:
    """A label becomes its position, or NaN if the table never had it."""
    labels, numbers = dataset.labels or {}, np.full(len(values), np.nan)
    for place, (col, (name, value)) in enumerate(zip(positions, values.items(), strict=True)):
        if col in labels:
            numbers[place] = labels[col].index(str(value)) if str(value) in labels[col] else np.nan
        elif col != UNKNOWN or not labels:
            numbers[place] = _number(name, value)
    return numbers


def _number(col: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        detail = f"The value for col {col!r} is {value!r}, which is not a number."
        raise InvalidInput(detail, code="invalid_parameter") from None
    if not abs(number) <= LARGEST_VALUE:
        check_values(np.array([number]))
    return number


def _seconds(time: Any) -> float:
    """A number as it is, and a date as seconds since 1970, as uploads have them."""
    try:
        if isinstance(time, str):
            time = datetime.fromisoformat(time)
        if isinstance(time, datetime):
            return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
        if np.isfinite(seconds := float(time)):
            return seconds
    except (TypeError, ValueError):
        pass
    detail = f"The time {time!r} is neither a number nor a date such as 2026-01-31T12:00."
    raise InvalidInput(detail, code="invalid_parameter")


def at_known_cols(
    cells: Mapping[str, tuple[float, float | None]], cols: KnownIds
) -> tuple[RowEntries, dict[str, float]]:
    """From checked values and times: the entries in rising order, and the values at other cols."""
    names, own = list(cells), np.array([*cells.values()], float).reshape(-1, 2)
    positions = cols.positions(names)
    order, unknown = np.argsort(positions), int(np.sum(positions == UNKNOWN))
    others = {names[place]: cells[names[place]][0] for place in order[:unknown].tolist()}
    values, times = own[order[unknown:]].T
    has_times = len(times) and not np.isnan(times[0])
    return RowEntries(positions[order[unknown:]], values, times if has_times else None), others
