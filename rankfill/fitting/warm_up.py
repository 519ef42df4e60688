"""Compiling every kernel ahead of the first job, or loading it from numba's cache."""

from dataclasses import replace

import numpy as np

from rankfill.dataset import Dataset, Ids
from rankfill.fitting.pipeline import fit
from rankfill.methods import local, relevance
from rankfill.methods.registry import METHODS
from rankfill.numerics.simulation import simulate
from rankfill.numerics.working_matrix import FLOAT32_ENTRIES
from rankfill.schemas.params import FitParams


def warm_up() -> None:
    """Run small fits that reach each kernel, at both precisions."""
    fits = [
        FitParams.of(method=name, max_iterations=1, refine="none", **options)
        for name, listing in METHODS.items()
        for options in listing.method.warm_ups
    ]
    for count in (100, 2 * FLOAT32_ENTRIES):
        side = int(np.sqrt(2 * count))
        entries = simulate(side, side, rank=2, share=0.5, sigma=2.0).entries
        dataset = Dataset(Ids.counting(side), Ids.counting(side), entries)
        for params in fits:
            model = fit(dataset, params)
            model.predict(0, 0)
            model.predict_many([0], [0])
            model.recommend(0)
            model.similar_cols(0)
            model.evaluate(dataset, n=1)
    dataset.appended(dataset)
    local.warm_up()
    relevance.warm_up()
    model = fit(replace(dataset, kind="interactions"), FitParams(holdout=0))
    model.recommend(0, explain=True)
    model.similar_rows(0)
