"""A table's cells in the forms that the members work in.

A *standard* table has numbers in standard deviations from their mean, and labels as codes.
Answers are given by *slot*: a number has one, and a category has one for each label's probability.
*Points* are what Gaussians and trees see: the numbers, and a 0 or 1 for each common label.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked

MOST_MARKED_LABELS = 12
# How far beyond a column's shorter tail its logarithm may start, in standard deviations.
_LOG_OFFSETS = (0.1, 0.3, 1.0, 3.0)
_NOTABLE_SKEW = 0.5


class Gaps(NamedTuple):
    """The missing cells of some rows, row by row, and the slots that answer them."""

    rows: Ints
    cols: Ints
    starts: Ints
    """Gap g has the answers `starts[g]:starts[g + 1]`."""
    owners: Ints
    """The gap of each answer."""
    slots: Ints
    """The slot of each answer."""

    def total(self, answers: Floats) -> Floats:
        """Sums by gap, along the first axis."""
        one_each = len(self.slots) == len(self.rows)
        return answers if one_each else np.add.reduceat(answers, self.starts[:-1])


class Opinions(NamedTuple):
    """What some experts say of some gaps."""

    answers: Floats
    """(answers, experts): standard numbers, and the probabilities of labels."""
    signs: Floats
    """(gaps, any): whatever may tell how far to trust them here."""


@dataclass(frozen=True, eq=False)
class Encoding:
    """All by col, but `usual` and `marked`, which are by slot. Every col must vary."""

    label_counts: Ints
    centres: Floats
    scales: Floats
    lows: Floats
    """The least standard value."""
    highs: Floats
    origins: Floats
    """A skewed col is straightened to log |value - origin|. NaN for any other."""
    usual: Floats
    """The answer when nothing is known: 0 for a number, and its share for a label."""
    marked: Mask
    """Whether points have this slot. The commonest label and the rare ones are what remains."""

    @classmethod
    def fit(cls, cells: Floats, label_counts: Ints) -> Self:
        centres = np.where(label_counts, 0, np.nanmean(cells, axis=0))
        scales = np.where(label_counts, 1, np.nanstd(cells, axis=0))
        standard = (cells - centres) / scales
        origins, usual, marked = np.full(len(centres), np.nan), [], []
        for col, labels in enumerate(label_counts):
            values = standard[~np.isnan(standard[:, col]), col]
            if labels:
                shares = np.bincount(values.astype(int), minlength=labels) / len(values)
                place = np.argsort(np.argsort(-shares, kind="stable"))
                usual += shares.tolist()
                marked += ((place >= 1) & (place <= MOST_MARKED_LABELS) & (shares > 0)).tolist()
            else:
                origins[col] = _log_origin(values)
                usual.append(0.0)
                marked.append(True)
        limits = np.nanmin(standard, axis=0), np.nanmax(standard, axis=0)
        counts = label_counts.astype(np.int64)
        return cls(counts, centres, scales, *limits, origins, np.array(usual), np.array(marked))

    @cached_property
    def slot_starts(self) -> Ints:
        return np.append(0, np.cumsum(np.maximum(self.label_counts, 1)))

    @cached_property
    def slot_cols(self) -> Ints:
        return np.repeat(np.arange(len(self.centres)), np.diff(self.slot_starts))

    @cached_property
    def point_cols(self) -> Ints:
        """The col behind each coordinate of a point."""
        return self.slot_cols[self.marked]

    def standard(self, cells: Floats) -> Floats:
        """A number beyond those seen counts as the nearest seen, and an unknown code as a gap."""
        standard = (cells - self.centres) / self.scales
        unknown = (self.label_counts > 0) & ((cells < 0) | (cells >= self.label_counts))
        within = np.where(self.label_counts, standard, np.clip(standard, self.lows, self.highs))
        return np.where(unknown, np.nan, within)

    def gaps(self, wanted: Mask) -> Gaps:
        rows, cols = np.nonzero(wanted)
        widths = np.diff(self.slot_starts)[cols]
        starts, owners = np.append(0, np.cumsum(widths)), np.repeat(np.arange(len(cols)), widths)
        slots = np.arange(len(owners)) + (self.slot_starts[cols] - starts[:-1])[owners]
        return Gaps(rows, cols, starts, owners, slots)

    def right_answers(self, values: Floats, slots: Ints) -> Floats:
        """What these slots should say of these standard values. NaN stays."""
        cols = self.slot_cols[slots]
        is_label = (self.label_counts[cols] > 0) & ~np.isnan(values)
        return np.where(is_label, values == slots - self.slot_starts[cols], values)

    def points(self, standard: Floats, straight: bool) -> Floats:
        """(rows, marked slots) of float32, with skewed numbers made `straight` or left alone."""
        points = self.right_answers(standard[:, self.point_cols], np.flatnonzero(self.marked))
        points = np.ascontiguousarray(points, np.float32)
        return self.straightened(points) if straight else points

    def straightened(self, points: Floats) -> Floats:
        """Skewed numbers as |origin| log(1 - x / origin), which is about as wide as x."""
        origins = self.origins[self.point_cols].astype(np.float32)
        logs = np.abs(origins) * np.log(1 - points / origins)
        return np.where(np.isnan(origins), points, logs)

    def to_arrays(self) -> dict[str, Any]:
        return {
            "label_counts": self.label_counts,
            "numbers": np.stack([self.centres, self.scales, self.lows, self.highs, self.origins]),
            "usual": self.usual,
            "marked": self.marked.astype(np.uint8),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        counts = checked(arrays["label_counts"], "i8", None)
        usual = checked(arrays["usual"], "f8", None)
        require(within(counts, 0, len(usual) + 1), "label counts")
        require(0 < len(usual) == np.maximum(counts, 1).sum(), "label counts")
        centres, scales, lows, highs, origins = checked(arrays["numbers"], "f8", 5, len(counts))
        marked = checked(arrays["marked"], "u1", len(usual)) > 0
        encoding = cls(counts, centres, scales, lows, highs, origins, usual, marked)
        require(bool(marked[encoding.slot_starts[:-1][counts == 0]].all()), "marked slots")
        return encoding


def _log_origin(values: Floats) -> float:
    """The origin of the logarithm that leaves these standard values least skewed, or NaN."""
    skew = np.mean(values * values * values)
    if abs(skew) < _NOTABLE_SKEW:
        return np.nan
    offsets = np.array(_LOG_OFFSETS)
    origins = values.min() - offsets if skew > 0 else values.max() + offsets
    logs = np.log(np.abs(values - origins[:, None]))
    logs -= logs.mean(axis=1, keepdims=True)
    skews = np.mean(logs * logs * logs, axis=1) / logs.std(axis=1) ** 3
    return float(origins[np.argmin(np.abs(skews))])


def log_spread(variances: Floats) -> Floats:
    """A variance as a sign of trust. Below 3% of a standard deviation, all are alike."""
    return np.log(np.maximum(variances, 0) + 1e-3)


def within(positions: Ints, first: int, stop: int) -> bool:
    return bool(np.all((positions >= first) & (positions < stop)))


def require(holds: bool, what: str) -> None:
    if not holds:
        raise ValueError(f"a local model's {what} do not fit the rest of it")
