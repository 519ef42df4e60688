"""Errors of predictions."""

from collections.abc import Callable

import numpy as np

from rankfill.arrays import Floats
from rankfill.schemas.results import Scores

Metric = Callable[[Floats], float]
"""From errors (entries,) to one number, of which less is better."""


def root_mean_square(errors: Floats) -> float:
    largest = float(np.abs(errors).max())
    # Dividing first keeps the squares of very large or small values representable.
    return largest and largest * float(np.sqrt(np.mean((errors / largest) ** 2)))


def score(predicted: Floats, actual: Floats, value_range: float) -> Scores:
    errors = predicted - actual
    mae = float(np.abs(errors).mean())
    nmae = mae / value_range if value_range > 0 else None
    return Scores(rmse=root_mean_square(errors), mae=mae, nmae=nmae, entries=len(errors))
