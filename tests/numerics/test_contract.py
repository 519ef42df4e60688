"""What holds for every method, on the inputs that break tools of this kind."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rankfill
from rankfill import Filters, Model
from rankfill.errors import InvalidInput
from rankfill.methods import registry
from rankfill.numerics.simulation import simulate
from tests.numerics.matrices import dense, distance, fitted, history, low_rank, numbered, ratings

METHODS = {
    example: {"method": name, **options}
    for name, listing in registry.METHODS.items()
    for example, options in listing.method.examples.items()
}


@pytest.fixture(params=METHODS.values(), ids=METHODS)
def method(request):
    return request.param


def scaled(method, factor):
    """The same method for data in another unit: thresholds are in the data's."""
    levels = {key: np.multiply(method[key], factor).tolist() for key in method if "thresh" in key}
    return method | levels


def warns(model, words):
    return any(words in warning for warning in model.result.warnings)


def test_zeros_are_observed(method):
    matrix = ratings() - 1
    matrix[0] = np.where(np.isnan(matrix[0]), np.nan, 0)
    model = fitted(matrix, **method)
    col = int(np.flatnonzero(matrix[0] == 0)[0])
    assert model.predict(0, col)[4:] == (0, "model")
    assert dense(model)[0].mean() < 0.75 < np.nanmean(matrix) - 1


def test_ids_are_text_kept_as_typed(method):
    ids = ["7", "007", "NA", "null", "a/b c", "=1+1", "Zoë", "12345678901234567890"]
    matrix, _ = low_rank(8, 8, share=1)
    triples = [(ids[i], ids[j], matrix[i, j]) for i, j in np.ndindex(8, 8)]
    model = rankfill.complete(triples, **method)
    assert [model.predict(name, "NA").observed for name in ids] == list(matrix[:, 2])
    assert model.predict(7, 12345678901234567890) == model.predict("7", ids[-1])
    assert model.predict_many([7, "7", "07"], ["NA"] * 3).basis == ["model", "model", "col_only"]


def test_unknown_and_empty_rows_and_cols_fall_back(method):
    matrix = ratings()
    matrix[5, :] = matrix[:, 7] = np.nan
    matrix[0], matrix[:, 1] = np.minimum(matrix[0] + 2, 5), np.maximum(matrix[:, 1] - 2, 1)
    model = fitted(matrix, **method)
    rows, cols = [0, 0, "new", 5, "new", 5], ["new", 7, 1, 1, "new", 7]
    answers = model.predict_many(rows, cols)
    assert answers.basis == ["row_only"] * 2 + ["col_only"] * 2 + ["global"] * 2
    assert 5 >= answers.values[0] > answers.values[4] + 0.5 > answers.values[2] + 1 >= 2
    assert list(answers.values) == [
        model.predict(*pair).value for pair in zip(rows, cols, strict=True)
    ]
    assert np.allclose(dense(model)[[0, 5, 5], [7, 1, 7]], answers.values[1::2], atol=0.02)
    assert (answers.std is not None) == (model.result.method == "adaptive-bayes")


def test_a_repeated_cell_keeps_its_last_value(method):
    matrix, _ = low_rank(8, 8, share=1)
    triples = [(i, j, matrix[i, j]) for i, j in np.ndindex(8, 8)]
    model = rankfill.complete([*triples, (0, 0, 1.5)], **method)
    assert model.predict(0, 0).observed == 1.5
    assert warns(model, "merged: 1.")


@pytest.mark.parametrize("value", [0, 1, -2.5e9])
def test_equal_values_come_back(method, value):
    model = fitted(np.where(np.isnan(ratings()), np.nan, value), **method)
    assert np.all(dense(model) == value)
    assert model.predict("new", 0).value == model.fold_in([(0, 9)], [1]).values[0] == value
    assert warns(model, "Nothing varies")


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("matrix", [ratings(), low_rank()[0]], ids=["ratings", "real"])
def test_results_scale_with_the_data(method, matrix, factor):
    model = fitted(matrix * factor, **scaled(method, factor))
    assert distance(dense(model) / factor, dense(fitted(matrix, **method))) < 1e-5


def test_one_outlier(method):
    matrix = ratings()
    matrix[3, 4] = np.nan
    clean = fitted(matrix, **method)
    matrix[3, 4] = 600
    model = fitted(matrix, **method)
    assert np.isfinite(dense(model)).all()
    assert warns(model, "600 at row '3', col '4'")
    is_left_out = registry.method_named(method["method"]).adapts_to_data
    assert warns(model, "left out") == np.array_equal(dense(model), dense(clean)) == is_left_out


def test_small_differences_on_a_large_level(method):
    matrix, truth = low_rank(80, 50, rank=2, sigma=0.1)
    model = fitted(matrix + 1e9, **method, center="offsets")
    assert distance(dense(model) - 1e9, truth) < 0.2


@pytest.mark.parametrize("name", ["auto", "adaptive-impute", "adaptive-bayes", "soft-impute"])
@pytest.mark.parametrize("shape", [(60, 40), (300, 120)])
def test_noiseless_data_is_recovered_to_rounding(name, shape):
    matrix, truth = low_rank(*shape, sigma=0)
    model, steps = history(matrix, **METHODS[name])
    assert distance(dense(model), truth) < 1e-7
    values = np.array(model.result.singular_values)
    assert np.sum(values > 1e-7 * values[0]) == 3
    assert all(step.alpha is None or step.alpha >= 0 for step in steps)


@pytest.mark.parametrize(
    "options", [{}, {"method": "adaptive-impute", "rank": 5}, {"method": "adaptive-bayes"}]
)
def test_noiseless_rows_with_fewer_entries_than_factors_do_no_harm(options):
    matrix, truth = low_rank(3000, 30, rank=5, share=0.35, sigma=0)
    counts = np.sum(~np.isnan(matrix), axis=1)
    assert counts.min() < 4
    model = fitted(matrix, **options)
    assert model.result.converged
    assert distance(dense(model)[counts > 6], truth[counts > 6]) < 1e-4
    assert distance(dense(model)[counts < 5], truth[counts < 5]) < 0.6


def test_a_rank_at_the_smaller_side_is_refused(method):
    with pytest.raises(InvalidInput, match="the largest rank allowed is 24"):
        fitted(low_rank()[0], **method | {"rank": 25})


def test_a_rank_above_what_the_data_holds(method):
    result = fitted(low_rank(rank=2, share=1, sigma=0)[0], **method | {"rank": 6}).result
    assert result.rank == len(result.singular_values) == 2


@pytest.mark.parametrize(
    "matrix",
    [
        [[1, 2], [3, np.nan]],
        [[1, 2], [2, 4]],
        [[1, np.nan], [np.nan, 2]],
        np.outer([1, 2, 3], [1, 5, 2, 4]),
    ],
    ids=["gap", "full", "diagonal", "rank-1"],
)
def test_tiny_matrices(method, matrix):
    model = fitted(matrix, **method | {"rank": "auto"})
    assert np.isfinite(dense(model)).all()
    assert model.result.rank <= min(np.shape(matrix))


@pytest.mark.parametrize("shape", [(1, 200), (200, 1)])
def test_a_single_row_or_col(method, shape):
    matrix = np.arange(200.0).reshape(shape)
    if method["method"] != "auto":
        with pytest.raises(InvalidInput, match="at least 2 rows and 2 cols"):
            fitted(matrix, **method)
    else:
        model = fitted(matrix)
        assert model.result.rank == 0
        assert np.isfinite(dense(model)).all()


def test_groups_that_share_no_col(method):
    matrix = ratings(share=0.9)
    assert not warns(fitted(matrix, **method), "groups")
    matrix[:30, 20:] = matrix[30:, :20] = np.nan
    model = fitted(matrix, **method)
    assert np.isfinite(dense(model)).all()
    assert warns(model, "2 disconnected groups")


@pytest.mark.parametrize("center", ["auto", "offsets"])
def test_the_transpose_gets_the_same_estimate(method, center):
    matrix = ratings(150, 12, share=0.7)
    tall, wide = (dense(fitted(each, **method, center=center)) for each in (matrix, matrix.T))
    assert distance(wide.T, tall) < 1e-6


def test_running_out_of_iterations(method):
    model = fitted(low_rank()[0], **method, max_iterations=2, tolerance=1e-20)
    result = model.result
    assert (result.converged, result.stop_reason, result.iterations) == (False, "max_iterations", 2)
    assert warns(model, "did not converge")


def test_the_warning_about_the_baseline_follows_the_scores(method):
    # Without offsets, each col's level has to be found among the factors, and one is too few.
    levels = low_rank(rank=1, sigma=1)[0] / 4 + np.arange(25) / 5 + np.arange(40)[:, None] / 5 - 6
    hobbled = method | {"center": "none", "scale": "none", "rank": 1}
    for matrix, options, is_worse in ((levels, hobbled, True), (low_rank()[0], method, False)):
        model = fitted(matrix, **options, holdout=0.2)
        holdout = model.result.holdout
        assert (holdout.rmse > holdout.baseline_rmse) == is_worse
        assert warns(model, "worse than the baseline") == is_worse


@pytest.mark.parametrize("center", ["none", "offsets"])
def test_scaled_cols_come_back_in_their_own_units(method, center):
    matrix, truth = low_rank(120, 30, rank=2, share=0.8, sigma=0.05)
    units = np.logspace(-4, 4, 30)
    model = fitted(matrix * units, **method, scale="cols", center=center)
    assert (model.result.scale, model.result.center) == ("cols", center)
    assert distance(dense(model) / units, truth) < 0.15


def test_predictions_keep_within_the_bounds(method):
    model = fitted(ratings(), **method, bounds=(2, 4))
    assert (dense(model).min(), dense(model).max()) == (2, 4)
    assert warns(model, "outside the bounds")
    assert fitted(ratings(), **method).result.bounds == (1, 5)
    assert fitted(low_rank()[0], **method).result.bounds is None


def test_iterations_are_numbered_and_can_end_the_fit(method):
    model, steps = history(ratings(), **method, holdout=0.1)
    assert [step.seq for step in steps] == list(range(1, len(steps) + 1))
    assert all((step.phase == "holdout") == (step.holdout_rmse is not None) for step in steps)
    assert steps[-1].iteration == model.result.iterations
    assert steps[-1].train_rmse == pytest.approx(model.evaluate(model.dataset).rmse)
    with pytest.raises(ZeroDivisionError):
        fitted(ratings(), lambda _: 1 / 0, **method)


def test_any_number_of_threads_gives_the_same_model(method, monkeypatch):
    dataset = numbered(simulate(700, 300, rank=3, share=0.6).entries)
    options = scaled(method, 100) | {"max_iterations": 3, "holdout": 0}
    models = []
    for threads in ("1", "3"):
        monkeypatch.setenv("RANKFILL_THREADS", threads)
        models.append(dense(fitted(dataset, **options)))
    assert np.array_equal(*models)


def test_a_model_survives_its_arrays(method):
    model = fitted(ratings(), **method)
    copy = Model.from_arrays(model.to_arrays(), model.dataset, model.result)
    for row in (0, "new"):
        assert copy.predict(row, 3) == model.predict(row, 3)
        assert copy.recommend(row) == model.recommend(row)
    assert copy.fold_in([(0, 5)]).items == model.fold_in([(0, 5)]).items


@pytest.mark.parametrize("row", [4, "new"])
def test_recommendations_are_the_best_predictions(method, row):
    matrix = ratings()
    model = fitted(matrix, **method, bounds=None)
    values = model.predict_many([row] * 40, range(40)).values
    unseen = [col for col in np.argsort(-values) if row == "new" or np.isnan(matrix[row, col])]

    def listed(n, **filters):
        items = model.recommend(row, n, Filters(**filters))
        assert [item.value for item in items] == pytest.approx([values[int(i.id)] for i in items])
        return [int(item.id) for item in items]

    assert listed(5) == unseen[:5]
    assert listed(1000) == unseen
    assert listed(5, exclude=[unseen[0], "unheard of"]) == unseen[1:6]
    assert listed(5, candidates=[unseen[7], unseen[2], unseen[2], "unheard of"]) == [
        unseen[2],
        unseen[7],
    ]
    assert listed(40, include_seen=True) == list(np.argsort(-values))
    assert listed(5, min_support=1000) == listed(5, candidates=[]) == []


def test_one_five_star_rating_does_not_top_the_lists(method):
    matrix = ratings()
    matrix[:, 0], matrix[np.nanmean(matrix, axis=1).argmin(), 0] = np.nan, 5
    model = fitted(matrix, **method)
    assert all(item.id != "0" for row in [*range(60), "new"] for item in model.recommend(row, 3))
    assert "0" in [item.id for item in model.recommend("new", 40)]


def test_a_copy_is_the_most_similar(method):
    matrix, _ = low_rank()
    matrix[1], matrix[:, 1] = matrix[0], np.append(matrix[[0, 0], 0], matrix[2:, 0])
    model = fitted(matrix, **method)
    for nearest in (model.similar_rows(0, 3), model.similar_cols(0, 3)):
        assert (len(nearest), nearest[0].id) == (3, "1")
        assert nearest[0].value == pytest.approx(1, abs=1e-3)
    with pytest.raises(LookupError, match="no row 'new'"):
        model.similar_rows("new")


def test_a_new_row_is_folded_in(method):
    matrix, truth = low_rank(120, 40, sigma=0.1)
    model = fitted(matrix[1:], **method)
    given = [(col, value) for col, value in enumerate(matrix[0]) if not np.isnan(value)]
    new = model.fold_in([*given, ("unheard of", 1.0)], range(40), n=40)
    assert distance(new.values, truth[0]) < 0.15
    assert new.unknown_cols == ["unheard of"]
    unseen = [col for col in np.argsort(-new.values) if np.isnan(matrix[0, col])]
    assert [int(item.id) for item in new.items] == unseen
    assert model.fold_in([], [3]).values[0] == model.predict("new", 3).value


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    method=st.sampled_from(list(METHODS.values())),
    shape=st.tuples(st.integers(2, 14), st.integers(2, 14)),
    share=st.floats(0.05, 1),
    levels=st.lists(st.sampled_from([0, 1, 2, -3, 5, 1e-30, 1e9, 1e50]), min_size=1, max_size=4),
    options=st.fixed_dictionaries(
        {},
        optional={
            "center": st.sampled_from(["none", "offsets"]),
            "scale": st.just("cols"),
            "bounds": st.sampled_from([None, (1, 2), (-1e300, 1e300)]),
            "holdout": st.sampled_from([0, 0.5]),
            "signs": st.sampled_from(["exhaustive", "svd", "regression"]),
        },
    ),
    rank=st.sampled_from(["auto", "gap", 1]),
    iterations=st.sampled_from([0, 15]),
    seed=st.integers(0, 1000),
)
def test_any_small_matrix_gets_finite_answers(
    method, shape, share, levels, options, rank, iterations, seed
):
    random = np.random.default_rng(seed)
    matrix = np.where(random.random(shape) < share, random.choice(levels, shape), np.nan)
    matrix[0, 0] = levels[0]
    model, steps = history(
        matrix, **method | options | {"rank": rank, "max_iterations": iterations}
    )
    answers, new = model.predict_many([0, 0, "new"], [0, "new", 0]), model.fold_in([(0, 1)], [0, 1])
    numbers = [*dense(model).flat, *answers.values, *new.values]
    numbers += [] if answers.std is None else [*answers.std, *new.std]
    assert np.isfinite(numbers).all()
    assert not any(word in repr((model.result, steps)) for word in ("nan", "inf"))
