"""Small logs whose right answers are known."""

import numpy as np

from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries


def dataset_of(rows, cols, values=None, times=None, kind="interactions", shape=None):
    shape = shape or (int(np.max(rows)) + 1, int(np.max(cols)) + 1)
    values = np.ones(len(rows)) if values is None else values
    entries = Entries.from_triples(rows, cols, values, shape)
    if times is not None:
        times = Entries.from_triples(rows, cols, times, shape).values
    return Dataset(*map(Ids.counting, shape), entries, kind, times)


def clubs(rows=240, cols=90, each=8, count=3, seed=0):
    """Rows and cols: row i mostly touches the cols j with j % count == i % count."""
    rng, who = np.random.default_rng(seed), np.repeat(np.arange(rows), each)
    what = rng.integers(cols, size=len(who))
    return who, np.where(rng.random(len(who)) < 0.9, what - what % count + who % count, what)


def walks(rows=300, cols=60, each=10):
    """Rows, cols and times: each row starts anywhere, and goes on to the next col each time."""
    who, step = np.divmod(np.arange(rows * each), each)
    return who, (np.random.default_rng(0).integers(cols, size=rows)[who] + step) % cols, step


def random_matrix(rows=40, cols=25, seed=0):
    """Positive float32 entries, and the same as a dense matrix with zeros."""
    rng = np.random.default_rng(seed)
    cells = np.where(rng.random((rows, cols)) < 0.3, rng.uniform(0.5, 2, (rows, cols)), np.nan)
    entries = Entries.from_dense(cells)
    return entries.with_values(entries.values.astype(np.float32)), np.nan_to_num(cells)


def dense(entries):
    return np.nan_to_num(entries.dense())


def listed(items):
    return [int(item.id) for item in items]
