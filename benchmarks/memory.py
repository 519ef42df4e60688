"""`estimate_memory`, which refuses jobs, against the peak of a process that fits each (Linux)."""

import pickle
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks import data
from benchmarks.measure import peak_bytes
from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries
from rankfill.fitting import estimate_memory, fit, warm_up
from rankfill.numerics.simulation import simulate
from rankfill.schemas.params import FitParams

ON_RATINGS = [
    {},
    {"method": "adaptive-bayes"},
    {"method": "adaptive-impute", "rank": 10},
    {"method": "adaptive-impute", "rank": 10, "bounds": (1, 5)},
    {"method": "adaptive-impute", "rank": 10, "solver": "svd", "max_iterations": 10},
    {"method": "soft-impute", "rank": 30},
    {"method": "generalized-soft-impute", "thresholds": [20.0] * 10, "max_iterations": 10},
    {"recommend_by": "relevance"},
]


def numbered(entries):
    return Dataset(*map(Ids.counting, entries.shape), entries)


def cases():
    ratings = data.ratings("ml-1m").dataset()
    yield from (("MovieLens 1M", ratings, options) for options in ON_RATINGS)
    clicks = ratings.entries.with_values(np.ones(len(ratings.entries)))
    yield "MovieLens 1M as clicks", replace(ratings, entries=clicks, kind="interactions"), {}
    tall = numbered(simulate(200_000, 20_000, 5, 0.001).entries)
    yield from (("200,000 x 20,000, 4M entries", tall, options) for options in ON_RATINGS[:3])
    random = np.random.default_rng(0)
    cells = np.tanh(random.normal(size=(20_000, 3)) @ random.normal(size=(3, 30)))
    cells += random.normal(0, 0.1, cells.shape)
    cells[random.random(cells.shape) < 0.2] = np.nan
    yield "A table of 20,000 x 30", numbered(Entries.from_dense(cells)), {}


def peak_of_fit(path, params):
    warm_up()
    fit(pickle.loads(path.read_bytes()), params)
    return peak_bytes()


def main():
    warm_up()  # Compiling takes memory of its own.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "dataset")
        for name, dataset, options in cases():
            path.write_bytes(pickle.dumps(dataset))
            params = FitParams.of(**options)
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                peak = process.submit(peak_of_fit, path, params).result()
            expected = estimate_memory(dataset.shape, len(dataset.entries), params, dataset.kind)
            sizes = f"{peak / 1e6:.0f} MB, estimated {expected / 1e6:.0f} ({expected / peak:.2f} x)"
            print(f"{name} {options}: {sizes}", flush=True)


if __name__ == "__main__":
    main()
