"""implicit's ALS and EASE on a task that `benchmarks.ranking` saved.

    python -m benchmarks.ranking_peers als|ease FOLDER

It runs in the peers' environment, which has no rankfill. Lists go to FOLDER/lists.npy.
"""

import json
import sys
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
from scipy.linalg import inv
from scipy.sparse import load_npz

LENGTH = 20
EASE_PENALTIES = (30, 100, 300, 1000)
_ROWS_AT_A_TIME = 1000


def median_seconds(ask, rows):
    """The median time of `ask(row)`, over the first few hundred rows."""
    times = []
    for row in range(min(rows, 300)):
        started = perf_counter()
        ask(row)
        times.append(perf_counter() - started)
    return median(times)


def als(train):
    """With its defaults, on the 0/1 pattern: that suits it better than ratings or plays do."""
    from implicit.als import AlternatingLeastSquares
    from threadpoolctl import threadpool_limits

    train.data[:] = 1
    with threadpool_limits(1, "blas"):
        model, started = AlternatingLeastSquares(random_state=0), perf_counter()
        model.fit(train, show_progress=False)
        seconds = perf_counter() - started
        one = median_seconds(lambda row: model.recommend(row, train[row], LENGTH), train.shape[0])
    lists, _ = model.recommend(np.arange(train.shape[0]), train, LENGTH)
    return lists, {"seconds": seconds, "lookup": one}


def ease(train):
    """With its penalty chosen on a fifth of the training entries."""
    started, held, rest = perf_counter(), train.copy(), train.copy()
    is_held = np.random.default_rng(0).random(train.nnz) < 0.2
    held.data, rest.data = is_held * train.data, ~is_held * train.data
    rest.eliminate_zeros()
    rows = np.arange(min(train.shape[0], 2 * _ROWS_AT_A_TIME))

    def found(penalty):
        return held[rows[:, None], _ease_lists(rest, penalty, len(rows))].sum()

    lists = _ease_lists(train, max(EASE_PENALTIES, key=found), train.shape[0])
    return lists, {"seconds": perf_counter() - started}


def _ease_lists(matrix, penalty, rows):
    """Scores are X - X Q / diag(Q), for Q = (X'X + penalty I)^-1."""
    if matrix.shape[0] < matrix.shape[1]:
        # The same by Woodbury's identity, from the shorter side.
        solved = _inverse(matrix, penalty) @ matrix
        diagonal = (1 - np.asarray(matrix.multiply(solved).sum(axis=0)).ravel()) / penalty
    else:
        inverse = _inverse(matrix.T, penalty)
        solved, diagonal = None, inverse.diagonal()
    lists = []
    for first in range(0, rows, _ROWS_AT_A_TIME):
        some = slice(first, min(first + _ROWS_AT_A_TIME, rows))
        losses = (matrix[some] @ inverse if solved is None else solved[some]) / diagonal
        losses[matrix[some].tocoo().coords] = np.inf
        lists.append(np.argsort(losses, axis=1)[:, :LENGTH].copy())
    return np.vstack(lists)


def _inverse(matrix, penalty):
    gram = (matrix @ matrix.T).toarray()
    gram[np.diag_indices_from(gram)] += penalty
    return np.ascontiguousarray(inv(gram, overwrite_a=True, check_finite=False))


if __name__ == "__main__":
    name, folder = sys.argv[1], Path(sys.argv[2])
    lists, figures = {"als": als, "ease": ease}[name](load_npz(folder / "train.npz"))
    np.save(folder / "lists.npy", lists)
    print(json.dumps(figures))
