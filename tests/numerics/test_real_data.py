"""Accuracy with default parameters on public data."""

import numpy as np
import pytest

from benchmarks import accuracy, data
from rankfill import complete, spectrum
from tests.support.shared import shared_file


@pytest.fixture(autouse=True)
def _needs_shared_data():
    shared_file("data")


def test_movielens_100k():
    folds = [accuracy.on_ratings("ml-100k", fold) for fold in range(1, 6)]
    assert folds[0].rmse <= 0.8885
    assert np.mean([fold.rmse for fold in folds]) <= 0.882
    assert all(0.88 <= fold.coverage <= 0.92 for fold in folds)


@pytest.mark.parametrize(
    ("name", "most"), [("ml-1m", 0.825), ("ml-latest-small", 0.815), ("movietweetings", 1.505)]
)
def test_other_ratings(name, most):
    figures = accuracy.on_ratings(name)
    assert figures.rmse <= most
    assert 0.88 <= figures.coverage <= 0.92
    assert figures.result.converged


@pytest.mark.filterwarnings("ignore:.*Early stopping criterion")
def test_mice_protein_beside_iterative_imputer():
    ours, theirs = accuracy.on_mice_protein()
    assert ours <= theirs


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "adaptive-impute", "rank": 3},
        {"method": "soft-impute", "threshold": 15, "rank": 10},
    ],
    ids=str,
)
def test_fold_in(options):
    figures = accuracy.on_new_users(**options)
    assert figures.folded_in <= figures.refitted + 0.02
    assert figures.from_three <= figures.unknown


def test_the_scree_rule_suggests_rank_3_for_movielens():
    assert spectrum(data.ratings("ml-100k").dataset().entries).suggested_rank == 3


def test_warm_starts_do_not_widen_a_model_of_the_same_ratings():
    """Their long tail of weak components always has a few more to offer."""
    train = data.split("ml-1m")[0].dataset()
    cold = complete(train, method="adaptive-bayes")
    warm = complete(train, warm_start=cold)
    assert warm.result.rank <= cold.result.rank
    assert warm.result.iterations < cold.result.iterations / 2
