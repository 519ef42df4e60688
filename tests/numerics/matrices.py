"""Small matrices to fit, and dense views of what comes out."""

from dataclasses import replace

import numpy as np

from rankfill import FitParams, fit
from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries

TIGHT = {"tolerance": 1e-18, "max_iterations": 5000}


def low_rank(rows=40, cols=25, rank=3, share=0.6, sigma=0.3, seed=0):
    """A noisy, partly observed matrix with NaN in its gaps, and the truth behind it."""
    random = np.random.default_rng(seed)
    truth = random.normal(size=(rows, rank)) @ random.normal(size=(rank, cols))
    noisy = truth + random.normal(0, sigma, truth.shape)
    return np.where(random.random(truth.shape) < share, noisy, np.nan), truth


def ratings(rows=60, cols=40, share=0.5, seed=0):
    return np.clip(np.round(3 + 0.8 * low_rank(rows, cols, 2, share, seed=seed)[0]), 1, 5)


def numbered(entries):
    return Dataset(*map(Ids.counting, entries.shape), entries)


def as_dataset(matrix):
    matrix = np.asarray(matrix, float)
    rows, cols = np.nonzero(~np.isnan(matrix))
    return numbered(Entries.from_triples(rows, cols, matrix[rows, cols], matrix.shape))


def fitted(data, on_iteration=None, warm_start=None, **options):
    dataset = data if isinstance(data, Dataset) else as_dataset(data)
    return fit(dataset, FitParams.of(**options), on_iteration=on_iteration, warm_start=warm_start)


def history(data, **options):
    iterations = []
    return fitted(data, iterations.append, **options), iterations


def dense(model, clipped=True):
    estimate = model.estimate if clipped else replace(model.estimate, bounds=None)
    return estimate.block(0, model.dataset.shape[0])


def distance(actual, expected):
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)
