"""Cols with features and few or no entries."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import rankfill
from rankfill.tables.features import read_features
from tests.relevance.logs import clubs, dataset_of, listed

NEW = rankfill.Filters(candidates=[str(col) for col in range(90, 99)])


def catalogue(cols):
    return pl.DataFrame({"id": list(map(str, cols)), "genre": [f"g{col % 3}" for col in cols]})


@pytest.fixture(scope="module")
def model():
    return rankfill.complete(dataset_of(*clubs()), col_features=catalogue(range(99)))


def test_a_col_without_entries_has_a_place_reasons_and_neighbours(model):
    items = model.recommend(1, 3, NEW, explain=True)
    assert listed(items) == [91, 94, 97]
    assert {int(col) % 3 for col in items[0].because} == {1}
    # They come before the cols of other clubs, which have entries.
    assert 91 in listed(model.recommend(1, 35))
    assert {col % 3 for col in listed(model.similar_cols(92, 20))} == {2}
    assert 90 in listed(model.similar_cols(0, 35))


def test_cols_added_later_are_as_good_as_those_known_at_the_fit(model, tmp_path):
    dataset = dataset_of(*clubs())
    rankfill.complete(dataset, col_features=catalogue(range(90))).save(tmp_path / "model")
    earlier = rankfill.load(tmp_path / "model")
    later = earlier.with_features("col", read_features(catalogue(range(90, 99)), dataset, "col")[0])
    for ask in (lambda m: m.recommend(2, 9, NEW), lambda m: m.similar_cols(92, 9)):
        assert_allclose(*([item.score for item in ask(m)] for m in (later, model)), atol=1e-3)

    moved = read_features(pl.DataFrame({"id": ["90"], "genre": ["g2"]}), later.dataset, "col")[0]
    assert 90 in listed(later.with_features("col", moved).recommend(2, 4, NEW))


def test_useless_features_do_no_harm():
    rng, dataset = np.random.default_rng(1), dataset_of(*clubs(), shape=(240, 99))
    noise = pl.DataFrame(rng.random((99, 50))).with_columns(id=np.arange(99).astype(str))
    plain, noisy = rankfill.complete(dataset), rankfill.complete(dataset, col_features=noise)
    for row in range(0, 240, 10):
        assert listed(noisy.recommend(row)) == listed(plain.recommend(row))
