"""Errors of predictions."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from rankfill.arrays import Floats
from rankfill.schemas.results import Scores


def root_mean_square(errors: Floats) -> float:
    largest = float(np.abs(errors).max())
    # Dividing first keeps the squares of very large or small values representable.
    return largest and largest * float(np.sqrt(np.mean((errors / largest) ** 2)))


class Misses(NamedTuple):
    """The sizes of some errors, in a form that adds up over parts."""

    entries: int
    rms: float
    mean_size: float

    @classmethod
    def of(cls, errors: Floats) -> Self:
        if not len(errors):
            return cls(0, 0.0, 0.0)
        return cls(len(errors), root_mean_square(errors), float(np.abs(errors).mean()))

    @classmethod
    def together(cls, parts: Sequence["Misses"]) -> Self:
        counts, roots, sizes = np.array(parts).T
        shares = counts / counts.sum()
        rms = math.hypot(*(roots * np.sqrt(shares)))
        return cls(int(counts.sum()), rms, float(shares @ sizes))

    def scores(self, value_range: float) -> Scores:
        nmae = self.mean_size / value_range if value_range > 0 else None
        return Scores(rmse=self.rms, mae=self.mean_size, nmae=nmae, entries=self.entries)


Metric = Callable[[Misses], float]
"""One number for some errors. Lower is better."""


def by_rmse(misses: Misses) -> float:
    return misses.rms


def score(predicted: Floats, actual: Floats, value_range: float) -> Scores:
    return Misses.of(predicted - actual).scores(value_range)
