"""Going on from an earlier model, whose ids stand in other places."""

import numpy as np
import pytest

import rankfill
from tests.numerics.matrices import dense, distance, fitted, low_rank, ratings

METHODS = [
    {},
    {"method": "adaptive-impute", "rank": 3},
    {"method": "adaptive-bayes"},
    {"method": "soft-impute", "threshold": 3},
]


def triples(matrix):
    return [(f"u{i}", f"i{j}", matrix[i, j]) for i, j in np.argwhere(~np.isnan(matrix))]


@pytest.fixture(scope="module")
def data():
    matrix, truth = low_rank(150, 80, share=0.25)
    return (
        triples(matrix[:-2, :-1]),
        triples(matrix)[::-1],
        rankfill.read_data(triples(truth)).dataset,
    )


@pytest.mark.parametrize("later", METHODS, ids=str)
@pytest.mark.parametrize("earlier", METHODS[1:], ids=str)
def test_any_model_can_start_any_method(data, earlier, later):
    old, new, truth = data
    warm = rankfill.complete(new, warm_start=rankfill.complete(old, **earlier), **later)
    cold = rankfill.complete(new, **later or earlier)
    assert warm.result.method == cold.result.method
    assert warm.evaluate(truth).rmse <= 1.02 * cold.evaluate(truth).rmse
    assert warm.predict("u149", "i79").basis == "model"
    if later == earlier:
        assert warm.result.iterations < cold.result.iterations


def test_a_model_of_other_ids_is_ignored(data):
    stranger = rankfill.complete(low_rank()[0])
    model = rankfill.complete(data[1], warm_start=stranger)
    assert any("warm_start was ignored" in warning for warning in model.result.warnings)
    assert model.predict("u0", "i0") == rankfill.complete(data[1]).predict("u0", "i0")


@pytest.mark.parametrize("bounds", [(0, 10), (2, 4)])
def test_bounds_that_were_given_are_kept(bounds):
    first = fitted(ratings(), bounds=bounds)
    assert fitted(ratings(seed=1), warm_start=first).result.bounds == bounds


def test_bounds_that_were_found_are_found_again():
    assert fitted(ratings() + 1, warm_start=fitted(ratings())).result.bounds == (2, 6)


@pytest.mark.parametrize("method", ["auto", "adaptive-bayes"])
def test_the_rank_grows_with_the_data(method):
    random = np.random.default_rng(0)
    truth = random.normal(size=(300, 8)) * np.geomspace(2, 0.3, 8) @ random.normal(size=(8, 200))
    noisy, arrivals = truth + random.normal(0, 1, truth.shape), random.random(truth.shape)
    ranks, model = [], None
    for share in (0.04, 0.07, 0.12, 0.2, 0.29):
        model = fitted(np.where(arrivals < share, noisy, np.nan), warm_start=model, method=method)
        ranks.append(model.result.rank)
    cold = fitted(model.dataset, method=method)
    assert ranks[0] < 7 <= ranks[-1]
    assert distance(dense(model), truth) < 1.03 * distance(dense(cold), truth)


def test_it_finds_the_components_that_thinner_data_hid():
    random = np.random.default_rng(0)
    truth = random.normal(size=(6000, 5)) @ random.normal(size=(5, 1000))
    noisy, arrivals = truth + random.normal(0, 1, truth.shape), random.random(truth.shape)
    earlier = fitted(np.where(arrivals < 0.0065, noisy, np.nan), method="adaptive-bayes")
    later = np.where(arrivals < 0.0085, noisy, np.nan)
    warm = fitted(later, method="adaptive-bayes", warm_start=earlier)
    assert 0 < earlier.result.rank < 4
    assert warm.result.rank == 5
    cold = fitted(later, method="adaptive-bayes")
    assert distance(dense(warm), truth) < 1.03 * distance(dense(cold), truth)
