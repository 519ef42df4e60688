"""The public data sets in `../shared/data`, and the splits that every figure uses."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
RATINGS = {
    "ml-100k": ("ml-100k/u.data", "\t", 0),
    "ml-1m": ("ml-1m/ratings.csv.gz", ",", 1),
    "ml-latest-small": ("ml-latest-small/ratings.csv", ",", 1),
    "movietweetings": ("movietweetings/ratings.dat", ":", 0),
}
MICE = "mice-protein/Data_Cortex_Nuclear.csv"


class Triples(NamedTuple):
    """Entries in file order, with integer ids."""

    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray

    def where(self, keep):
        return Triples(*(part[keep] for part in self))

    def dataset(self):
        # Imported here because the peers' environment, which reads splits too, has no rankfill.
        from rankfill.dataset import Dataset, Ids
        from rankfill.entries import Entries

        (row_ids, rows), (col_ids, cols) = (np.unique(ids, return_inverse=True) for ids in self[:2])
        entries = Entries.from_triples(rows, cols, self.values, (len(row_ids), len(col_ids)))
        return Dataset(Ids(map(str, row_ids)), Ids(map(str, col_ids)), entries)


@cache
def ratings(name):
    path, separator, header_lines = RATINGS[name]
    fields = (0, 2, 4) if separator == ":" else (0, 1, 2)
    table = np.loadtxt(DATA / path, delimiter=separator, skiprows=header_lines, usecols=fields)
    return Triples(table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2].copy())


def split(name, fold=1):
    """Training and test entries: MovieLens 100k's published folds, else every tenth line."""
    triples = ratings(name)
    line = np.arange(len(triples.values))
    tested = line // 20_000 == fold - 1 if name == "ml-100k" else line % 10 == 9
    return triples.where(~tested), triples.where(tested)


def validation_split(name, seed=0):
    """A split of the training entries alone, on which defaults are chosen."""
    train, _ = split(name)
    held = np.random.default_rng(seed).random(len(train.values)) < 0.1
    return train.where(~held), train.where(held)


def mice_protein(seed=0):
    """The 77 proteins with a fifth of their values hidden, and the same table whole."""
    whole = np.genfromtxt(DATA / MICE, delimiter=",", skip_header=1, usecols=range(1, 78))
    hidden = np.random.default_rng(seed).random(whole.shape) < 0.2
    return np.where(hidden, np.nan, whole), whole
