"""Tables with cells hidden, and the peers that fill them."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import rankdata
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer

from benchmarks.data import DATA, MICE

NUMERIC = (
    *("airfoil", "california", "concrete", "glass", "ionosphere"),
    *("mice-protein", "parkinsons", "spambase", "wine_red"),
)
MIXED = ("penguins", "titanic", "german_credit")
_MOST_ROWS = 3000


class Table(NamedTuple):
    cells: np.ndarray
    """A category holds the codes of its labels."""
    label_counts: np.ndarray
    """0 for a number."""


def load(name):
    """A mixed table whole; of any other, the numbers that vary."""
    frame = pd.read_csv(DATA / (MICE if name == "mice-protein" else f"tables/{name}.csv"))
    if name not in MIXED:
        frame = frame.drop(columns=["class", "label"], errors="ignore").select_dtypes("number")
    if len(frame) > _MOST_ROWS:
        frame = frame.sample(_MOST_ROWS, random_state=0)
    frame = frame.loc[:, frame.nunique() > 1]
    texts = frame.columns.difference(frame.select_dtypes("number").columns)
    label_counts = np.where(frame.columns.isin(texts), frame.nunique(), 0)
    for text in texts:
        frame[text] = pd.Series(pd.factorize(frame[text])[0], frame.index).replace(-1, np.nan)
    return Table(frame.to_numpy(float), label_counts)


def hide(cells, gaps, seed):
    """The cells with a `fifth` or a `half` hidden at random, or a fifth hidden `dependent`ly.

    Then a third of the columns stay whole, and each other loses more where one of those is high.
    """
    random, cols = np.random.default_rng(seed), cells.shape[1]
    chance = np.full(cells.shape, 0.5 if gaps == "half" else 0.2)
    if gaps == "dependent":
        whole = random.permutation(cols)[: max(cols // 3, 1)]
        ranks = rankdata(np.nan_to_num(cells), axis=0) / len(cells)
        chance = 0.9 * ranks[:, random.choice(whole, cols)] ** 2
        chance[:, whole] = 0
    return np.where(random.random(cells.shape) < chance, np.nan, cells)


def column_means(cells, label_counts):
    usual = np.nanmean(cells, axis=0)
    for col in np.flatnonzero(label_counts):
        usual[col] = pd.Series(cells[:, col]).mode()[0]
    return np.where(np.isnan(cells), usual, cells)


def miss_forest(cells, label_counts, threads=1):
    """Three rounds of 50 trees a column, each split on a third of the columns, or their root."""
    gaps, filled = np.isnan(cells), column_means(cells, label_counts)
    tried = "sqrt" if cells.shape[1] > 20 else 1 / 3
    order = [col for col in np.argsort(gaps.sum(axis=0), kind="stable") if gaps[:, col].any()]
    for col in 3 * order:
        kind = RandomForestClassifier if label_counts[col] else RandomForestRegressor
        forest = kind(50, max_features=tried, random_state=0, n_jobs=threads)
        others, wanted = np.delete(filled, col, axis=1), gaps[:, col]
        forest.fit(others[~wanted], filled[~wanted, col])
        filled[wanted, col] = forest.predict(others[wanted])
    return filled


def _rounding_labels(imputer):
    def fill(cells, label_counts, threads=1):
        with warnings.catch_warnings(action="ignore"):
            filled = imputer.fit_transform(cells)
        return np.where(label_counts > 0, filled.round().clip(0, label_counts - 1), filled)

    return fill


PEERS = {
    "missForest": miss_forest,
    "IterativeImputer": _rounding_labels(IterativeImputer(random_state=0)),
    "KNNImputer": _rounding_labels(KNNImputer()),
}


def fill_by_peer(peer, cells, label_counts, threads):
    """Peers are given standardised numbers."""
    centres = np.where(label_counts, 0, np.nanmean(cells, axis=0))
    scales = np.where(label_counts, 1, np.maximum(np.nanstd(cells, axis=0), 1e-12))
    return centres + scales * PEERS[peer]((cells - centres) / scales, label_counts, threads)


def errors(table, holed, filled):
    """On the hidden cells: the numbers' RMSE in standard deviations, and the share mislabelled."""
    hidden, is_label = np.isnan(holed) & ~np.isnan(table.cells), table.label_counts > 0
    misses = (filled - table.cells) / np.nanstd(table.cells, axis=0)
    wrong = float(np.mean(misses[hidden & is_label] != 0)) if is_label.any() else None
    return float(np.sqrt(np.mean(misses[hidden & ~is_label] ** 2))), wrong
