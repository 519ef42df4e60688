"""Each tool and setting: from triples to the seconds of its fit and a function that predicts.

Imports are local because no environment has them all.
"""

from functools import partial
from time import perf_counter

import numpy as np


def _shape(train):
    return int(train.rows.max()) + 1, int(train.cols.max()) + 1


def _timed(function):
    started = perf_counter()
    result = function()
    return perf_counter() - started, result


def rankfill(train, threads, **options):
    """`fit_seconds` with every iteration reported, as on a worker, plus sorting the triples."""
    from rankfill.dataset import Dataset, Ids
    from rankfill.entries import Entries
    from rankfill.fitting import fit, warm_up
    from rankfill.schemas.params import FitParams

    warm_up()
    sorting, entries = _timed(lambda: Entries.from_triples(*train, _shape(train)))
    dataset = Dataset(*map(Ids.counting, entries.shape), entries)
    model = fit(dataset, FitParams(**options), on_iteration=lambda _: None)
    return sorting + model.result.fit_seconds, lambda *pairs: model.predict_many(*pairs).values


def cmfrec(train, threads, **options):
    from cmfrec import CMF
    from scipy.sparse import coo_matrix

    matrix = coo_matrix((train.values, (train.rows, train.cols)), _shape(train))
    seconds, model = _timed(lambda: CMF(nthreads=threads, verbose=False, **options).fit(matrix))
    return seconds, model.predict if options else _within_scale(model.predict, train)


def surprise(train, threads):
    import pandas
    from surprise import SVD, Dataset, Reader

    scale = Reader(rating_scale=(train.values.min(), train.values.max()))
    entries = Dataset.load_from_df(pandas.DataFrame(train._asdict()), scale).build_full_trainset()
    seconds, model = _timed(lambda: SVD(random_state=0).fit(entries))
    return seconds, np.vectorize(lambda row, col: model.predict(row, col).est)


def myfm(train, threads, rank):
    """120 Gibbs draws, with row and col ids as the only features."""
    from myfm import MyFMRegressor
    from scipy.sparse import csr_matrix

    sizes = _shape(train)

    def one_hot(rows, cols):
        columns = np.column_stack([rows, sizes[0] + cols]).ravel()
        starts = np.arange(0, len(columns) + 1, 2)
        return csr_matrix((np.ones(len(columns)), columns, starts), (len(rows), sum(sizes)))

    model, features = MyFMRegressor(rank=rank, random_seed=0), one_hot(train.rows, train.cols)
    options = {"n_iter": 120, "n_kept_samples": 100, "group_shapes": list(sizes)}
    seconds, _ = _timed(lambda: model.fit(features, train.values, **options))
    return seconds, _within_scale(lambda *pairs: model.predict(one_hot(*pairs)), train)


def _within_scale(predict, train):
    """Clipped to the rating scale, with the mean where the peer has no answer."""
    low, high, mean = train.values.min(), train.values.max(), train.values.mean()
    return lambda *pairs: np.clip(np.nan_to_num(predict(*pairs), nan=mean), low, high)


_PLAIN = {"user_bias": False, "item_bias": False, "center": False}
OURS = {
    "auto": {},
    "adaptive-bayes": {"method": "adaptive-bayes"},
    "adaptive-impute, rank 3": {"method": "adaptive-impute", "rank": 3},
    "adaptive-impute, rank 10": {"method": "adaptive-impute", "rank": 10},
}
CONTENDERS = {
    **{name: partial(rankfill, **options) for name, options in OURS.items()},
    "cmfrec, rank 10": partial(cmfrec, k=10, lambda_=0.1, niter=10, **_PLAIN),
    "cmfrec": cmfrec,
    "Surprise SVD": surprise,
    "myFM, rank 12": partial(myfm, rank=12),
    "myFM, rank 32": partial(myfm, rank=32),
}
