"""What each of a row's entries says, as a few numbers that the blend weighs."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.entries import Entries

_MOST_KNOTS = 64
_LIKED_PART_OF_SCALE = 0.75
_STRAY_SHARE = 0.001


class Signal(IntEnum):
    PRESENT = 0
    """1, but for a strength of 0 or less. That has only a `LEVEL`, of -1."""
    RARE = 1
    """Larger for a col with fewer entries."""
    LEVEL = 2
    """From -1 for the lowest values to 1 for the highest."""
    LAST = 3
    LATEST = 4
    LATELY = 5
    """These three fade with the number of later entries in the row."""


# After how many later entries a signal has faded to 1/e.
FADES = {Signal.LAST: 1.0, Signal.LATEST: 4.0, Signal.LATELY: 16.0}


@dataclass(frozen=True, eq=False)
class Levels:
    """Values by their rank among all values, so that no unit or outlier matters."""

    knots: Floats
    heights: Floats
    signed: bool = False
    """Whether values are strengths, so that one of 0 or less is no sign of interest."""

    @classmethod
    def of(cls, values: Floats, signed: bool = False) -> Self:
        ordered = np.sort(values) if len(values) else np.zeros(1)
        knots = np.unique(ordered[np.linspace(0, len(ordered) - 1, _MOST_KNOTS).astype(int)])
        below, up_to = np.searchsorted(ordered, knots), np.searchsorted(ordered, knots, "right")
        return cls(knots.astype(np.float64), (below + up_to) / len(ordered) - 1, signed)

    def at(self, values: Floats) -> Floats:
        return np.interp(values, self.knots, self.heights)


def usual_liked_from(values: Floats) -> float:
    """The least value in the top quarter of the scale: 4 of 1 to 5, and 8 of 0 to 10.

    A few stray values do not stretch the scale.
    """
    if not len(values):
        return 0.0
    low, high = np.quantile(values, [_STRAY_SHARE, 1 - _STRAY_SHARE], method="nearest")
    bar = min(low + _LIKED_PART_OF_SCALE * (high - low), high)
    return float(values[values >= bar].min())


def signals_of(entries: Entries, times: Floats | None, levels: Levels, counts: Floats) -> Floats:
    """(entries, signals) in float32, where `counts` (cols,) is each col's number of entries."""
    signals = np.empty((len(entries), len(Signal)), np.float32)
    signals[:, Signal.PRESENT] = 1
    signals[:, Signal.RARE] = (counts[entries.cols] + 1) ** -0.5
    signals[:, Signal.LEVEL] = levels.at(entries.values)
    later, tied = _later_and_tied(entries, times)
    for signal, fade in FADES.items():
        # Entries of one time share the weights of the places that they take up.
        shared = np.expm1(-tied / fade) / (np.expm1(-1 / fade) * tied)
        signals[:, signal] = np.exp(-np.minimum(later / fade, 30)) * shared
    if levels.signed:
        against = entries.values <= 0
        signals[against] = 0
        signals[against, Signal.LEVEL] = -1
    return signals


def _later_and_tied(entries: Entries, times: Floats | None) -> tuple[Ints, Ints]:
    """How many of its row's entries are later than each entry, and how many are of its time."""
    rows = entries.rows()
    if times is None or not len(rows):
        return np.zeros(len(rows), int), entries.row_counts()[rows]
    order = np.lexsort((times, rows))
    ordered = times[order]
    is_last = np.append((ordered[1:] != ordered[:-1]) | (rows[1:] != rows[:-1]), True)
    stops = np.flatnonzero(is_last) + 1
    sizes = np.diff(stops, prepend=0)
    later, tied = np.empty((2, len(rows)), int)
    later[order] = entries.starts[rows + 1] - np.repeat(stops, sizes)
    tied[order] = np.repeat(sizes, sizes)
    return later, tied
