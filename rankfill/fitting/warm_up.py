"""Compiling every kernel ahead of the first job, or loading it from numba's cache."""

from typing import Any

import numpy as np

from rankfill.dataset import Dataset, Ids
from rankfill.fitting.job import fit
from rankfill.numerics.problem import FLOAT32_ENTRIES
from rankfill.numerics.simulation import simulate
from rankfill.schemas.params import FitParams

_FITS: list[dict[str, Any]] = [
    {"method": "auto", "rank": 2},
    {"method": "adaptive-bayes", "rank": 2},
    {"method": "adaptive-impute", "rank": 2, "bounds": (-20, 20)},
    {"method": "adaptive-impute", "rank": 2, "solver": "svd"},
]


def warm_up() -> None:
    """Run small fits that reach each kernel, at both precisions."""
    for count in (100, 2 * FLOAT32_ENTRIES):
        side = int(np.sqrt(2 * count))
        entries = simulate(side, side, rank=2, share=0.5, sigma=2.0).entries
        dataset = Dataset(Ids.counting(side), Ids.counting(side), entries)
        for options in _FITS:
            model = fit(dataset, FitParams.of(max_iterations=1, **options))
            model.predict(0, 0)
            model.predict_many([0], [0])
            model.recommend(0)
    dataset.appended(dataset)
