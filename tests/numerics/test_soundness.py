"""Small, dirty and odd data gets a sound answer, or a warning that names the cause."""

from pathlib import Path

import numpy as np
import pytest

import rankfill
from rankfill import Filters
from tests.numerics.generated_tables import absurd_cols, errors, generated_table
from tests.numerics.matrices import as_dataset, dense, fitted, low_rank, ratings

CASES = Path(__file__).parents[1] / "cases"
FIVE_RATINGS = [
    ("ann", "tea", 5),
    ("ann", "jam", 4),
    ("bob", "tea", 2),
    ("bob", "ham", 1),
    ("cat", "jam", 5),
]


def fills(model):
    return model.completed_rows()[np.isnan(model.dataset.entries.dense())]


def warnings(model):
    return " ".join(model.result.warnings)


def test_a_small_table_keeps_its_units():
    model = rankfill.complete(CASES / "small-table-unlike-units.csv")
    assert fills(model) == pytest.approx([4, 166_000, 102], rel=0.1)


def test_a_spike_that_is_held_out_decides_nothing():
    model = rankfill.complete(CASES / "rare-value-column.csv")
    gaps = np.isnan(model.dataset.entries.dense()[:, 0])
    assert model.completed_rows()[gaps, 0][[0, 1, 3]] == pytest.approx([38, 37.4, 37.1], abs=0.3)


def test_what_was_never_negative_is_not_filled_with_a_negative():
    assert fills(rankfill.complete(CASES / "negative-fill.csv")).min() >= 0
    unbounded = rankfill.complete(CASES / "negative-fill.csv", method="adaptive-bayes", bounds=None)
    assert fills(unbounded).min() < 0
    plays = np.round(np.exp(low_rank(200, 100, share=0.1)[0]))
    assert dense(fitted(plays)).min() >= 0


def test_one_typo_is_named_and_left_out():
    model = rankfill.complete(CASES / "one-typo.csv")
    dataset = model.dataset
    without = fitted(dataset.where(dataset.entries.values <= 5))
    assert np.array_equal(dense(model), dense(without))
    assert model.result.bounds == (1, 5)
    assert model.predict("u0", "i9").observed == 55
    assert "55 at row 'u0', col 'i9'" in warnings(model)
    given = [("i0", 3), ("i1", 4)]
    assert model.fold_in([*given, ("i2", 55)], ["i5"]).values == pytest.approx(
        model.fold_in(given, ["i5"]).values, abs=0.05
    )


def test_a_wild_value_within_the_given_bounds_is_believed():
    assert "left out" not in warnings(rankfill.complete(CASES / "one-typo.csv", bounds=(0, 60)))


@pytest.mark.parametrize("seed", range(6))
def test_a_typo_in_any_column_of_a_table_is_named(seed):
    random = np.random.default_rng(seed)
    table = (low_rank(40, 5, share=0.9, seed=seed)[0] + 20) * 10 ** random.uniform(-2, 4, 5)
    clean, col = fitted(table), seed % 5
    table[7, col] = 10 * np.nanmean(table[:, col])
    assert not clean.result.warnings
    assert f"at row '7', col '{col}'" in warnings(model := fitted(table))
    assert np.allclose(dense(model)[8:], dense(clean)[8:], rtol=0.1)


def test_a_long_tail_is_not_wild():
    random = np.random.default_rng(0)
    plays = np.where(random.random((300, 100)) < 0.1, random.lognormal(3, 1.5, (300, 100)), np.nan)
    assert "far beyond" not in warnings(fitted(plays))


def test_minus_one_for_unrated_is_pointed_out():
    assert "missing_value=-1" in warnings(rankfill.complete(CASES / "minus-one-unrated.csv"))


@pytest.mark.parametrize(("code", "lowest"), [(-1, 1), (99, 1), (-999, 1), (0, 3)])
@pytest.mark.parametrize("share", [0.01, 0.2])
def test_a_code_for_missing_is_pointed_out(code, lowest, share):
    matrix = ratings() + lowest - 1
    assert not fitted(matrix).result.warnings
    matrix[np.random.default_rng(0).random(matrix.shape) < share / 2] = code
    assert f"missing_value={code}." in warnings(fitted(matrix))


def test_a_code_in_one_column_names_it():
    table = (low_rank(60, 4, share=0.9)[0] + 20) * [1, 10, 100, 1000]
    table[:9, 2] = -999
    assert "in col '2'" in warnings(model := fitted(table))
    assert dense(model)[:, 2].min() > 1000


@pytest.mark.parametrize("seed", range(4))
def test_auto_serves_nothing_that_it_measured_as_worse_than_the_baseline(seed):
    for data in (CASES / "zero-heavy-sparse.csv", low_rank(rank=1, sigma=50, share=0.4)[0]):
        model = rankfill.complete(data, seed=seed)
        holdout = model.result.holdout
        assert holdout.rmse <= holdout.baseline_rmse
        assert "Try method" not in warnings(model)
        assert model.predict_many(*zip(("u0", "b14"), (0, 0), strict=True)).std.min() > 1


def test_the_offsets_are_served_as_they_were_scored():
    model = rankfill.complete(CASES / "zero-heavy-sparse.csv")
    assert model.result.rank == 0
    assert [c.rank for c in model.result.holdout.candidates if c.chosen] == [0]
    assert "an offset for each row and each col" in warnings(model)
    assert model.fold_in([("b14", 10), ("b10", 10)], ["b12"]).values > (
        model.fold_in([("b14", 0), ("b10", 0)], ["b12"]).values + 1
    )


def test_the_error_on_thin_data_does_not_drift_upwards():
    steps = []
    options = {"method": "adaptive-bayes", "holdout": 0.1, "on_iteration": steps.append}
    rankfill.complete(CASES / "zero-heavy-sparse.csv", **options)
    scores = [step.holdout_rmse for step in steps if step.holdout_rmse]
    assert scores[-1] < 1.03 * scores[0]


def test_an_empty_column_is_named():
    assert "no value in col 'age'" in warnings(rankfill.complete(CASES / "empty-column.csv"))


def test_five_ratings_stay_on_their_scale_and_admit_their_doubt():
    answers = rankfill.complete(FIVE_RATINGS).predict_many(["ann", "bob"], ["ham", "jam"])
    assert 1 <= answers.values[1] < answers.values[0] <= 5
    assert answers.std.min() > 0.7


def test_ages_flags_and_stars_each_keep_their_own_scale():
    z = low_rank(200, 3, rank=1, share=0.8)[0]
    table = np.column_stack(
        [
            np.clip(45 + 25 * z[:, 0], 0, 90),
            np.clip(z[:, 1] + 0.5, 0, 1),
            np.clip(3 + z[:, 2], 1, 5),
        ]
    ).round()
    model = fitted(table)
    filled = model.completed_rows()
    assert (model.result.bounds, model.result.scale) == (None, "cols")
    assert np.all(filled.min(axis=0) >= [0, 0, 1])
    assert np.all(filled.max(axis=0)[1:] <= [1, 5])


def test_generated_tables_get_no_absurd_fill_and_beat_column_means():
    scores = []
    for table in map(generated_table, range(60)):
        model = fitted(as_dataset(table.holed))
        filled = model.completed_rows()
        assert all(f"'{col}'" in warnings(model) for col in absurd_cols(table, filled))
        scores.append(errors(table, filled))
        assert len(filled) < 30 or scores[-1][0] <= 1.25 * scores[-1][1]
    ours, of_means = np.mean(scores, axis=0)
    assert ours < of_means


def test_whole_numbers_are_found_as_floats():
    model = fitted(ratings())
    rows, cols = [7.0, np.float64(7), np.float32(7)], np.array([3.0, 3.0, 3.0])
    assert list(model.predict_many(rows, cols).values) == [model.predict(7, 3).value] * 3


def test_a_lone_id_in_a_filter_is_not_taken_letter_by_letter():
    items = fitted(ratings()).recommend("new", 40, Filters(exclude="14"))
    assert {str(col) for col in range(40)} - {item.id for item in items} == {"14"}


def test_a_cols_only_value_is_not_wild():
    gap = np.nan
    table = np.array([[445084, -1.13, 0.57, 3], [gap, 0.2, 0.11, 3], [gap, -0.01, gap, 4]])
    assert rankfill.complete(table).completed_rows()[:, 0] == pytest.approx(445084, rel=0.2)


def test_a_col_of_zeros_is_no_evidence_of_an_exact_fit():
    gap = np.nan
    table = [[10593, 1633, 0], [gap, 1603, 0], [gap, 1628, gap], [10742, gap, 0], [gap, 1674, 0]]
    fills = rankfill.complete(np.array(table)).completed_rows()[:, 0]
    assert 10580 < fills.min() <= fills.max() < 10760
