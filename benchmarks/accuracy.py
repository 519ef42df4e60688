"""Test error with default parameters, on every public data set and on the paper's simulation."""

from typing import NamedTuple

import numpy as np
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

import rankfill
from benchmarks import data
from rankfill.dataset import Dataset, Ids
from rankfill.metrics.errors import root_mean_square
from rankfill.numerics.simulation import simulate
from rankfill.numerics.threads import serial_blas
from rankfill.schemas.results import FitResult


class RatingFigures(NamedTuple):
    rmse: float
    nmae: float
    coverage: float | None
    """The share of test entries within 1.645 `std`."""
    result: FitResult


class NewUserFigures(NamedTuple):
    """RMSE on half of each new user's ratings, by what was made of the other half."""

    refitted: float
    folded_in: float
    from_three: float
    unknown: float


def on_ratings(name, fold=1, **options):
    train, test = data.split(name, fold)
    model = rankfill.complete(train.dataset(), **options)
    values, std, _ = model.predict_many(test.rows, test.cols)
    errors = np.abs(values - test.values)
    coverage = None if std is None else np.mean(errors <= 1.645 * std)
    nmae = errors.mean() / np.ptp(train.values)
    return RatingFigures(root_mean_square(errors), nmae, coverage, model.result)


def on_mice_protein(seed=0):
    """Our error and IterativeImputer's on the hidden values, in standardised units."""
    shown, whole = data.mice_protein(seed)
    mean, deviation = np.nanmean(shown, axis=0), np.nanstd(shown, axis=0)
    ours = rankfill.complete(shown).completed_rows()
    with serial_blas:
        theirs = IterativeImputer().fit_transform((shown - mean) / deviation) * deviation + mean
    hidden = np.isnan(shown) & ~np.isnan(whole)
    return [root_mean_square(((filled - whole) / deviation)[hidden]) for filled in (ours, theirs)]


def on_new_users(seed=0, **options):
    """MovieLens 100k with 100 users left out of training."""
    ratings, random = data.ratings("ml-100k"), np.random.default_rng(seed)
    users = random.choice(np.unique(ratings.rows), 100, replace=False)
    model = rankfill.complete(ratings.where(~np.isin(ratings.rows, users)).dataset(), **options)
    tested, errors = np.zeros(len(ratings.rows), bool), {None: [], 3: [], 0: []}
    for user in users:
        given, asked = np.array_split(random.permutation(np.flatnonzero(ratings.rows == user)), 2)
        tested[asked] = True
        for count, found in errors.items():
            entries = list(zip(*ratings.where(given[:count])[1:], strict=True))
            found.extend(model.fold_in(entries, ratings.cols[asked]).values - ratings.values[asked])
    refit = rankfill.complete(ratings.where(~tested).dataset(), **options)
    refitted = refit.evaluate(ratings.where(tested).dataset()).rmse
    return NewUserFigures(refitted, *(root_mean_square(np.array(e)) for e in errors.values()))


def on_simulation(**settings):
    simulation = simulate(**settings)
    model = rankfill.fit(Dataset(*map(Ids.counting, simulation.entries.shape), simulation.entries))
    return simulation.total_error(*model.estimate.as_product()), model.result


def main():
    for name in data.RATINGS:
        folds = [on_ratings(name, fold) for fold in range(1, 6 if name == "ml-100k" else 2)]
        for fold, (rmse, _, coverage, result) in enumerate(folds, start=1):
            print(f"{name} {fold}: RMSE {rmse:.4f}, coverage {coverage:.1%}, {_summary(result)}")
        if len(folds) > 1:
            print(f"{name} mean: RMSE {np.mean([fold.rmse for fold in folds]):.4f}")
    print("mice-protein: {:.4f}, IterativeImputer {:.4f}".format(*on_mice_protein()))
    for settings in [
        *({"sigma": sigma} for sigma in (1, 25, 50)),
        *({"rank": rank} for rank in (5, 20)),
        {"rank": 50, "share": 0.3},
    ]:
        error, result = on_simulation(**settings)
        print(f"simulation {settings}: total error {error:.3g}, {_summary(result)}")
    paper = {"method": "adaptive-impute", "rank": 3}
    for options in ({}, paper):
        print(
            f"new users {options}:",
            *(f"{k} {v:.4f}" for k, v in on_new_users(**options)._asdict().items()),
        )
    for name in data.RATINGS:
        train, test = data.split(name)
        print(f"{name} plain mean: RMSE {root_mean_square(test.values - train.values.mean()):.4f}")
        others = (
            paper,
            paper | {"center": "offsets"},
            {"method": "soft-impute", "center": "offsets", "rank": 30},
        )
        for options in others:
            print(f"{name} {options}: RMSE {on_ratings(name, **options).rmse:.4f}", flush=True)


def _summary(result):
    return f"{result.method} at rank {result.rank} after {result.iterations} iterations"


if __name__ == "__main__":
    main()
