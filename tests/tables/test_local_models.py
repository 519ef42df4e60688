"""Local models, on tables whose truth is known."""

import io

import numpy as np
import pytest

import rankfill
from rankfill.methods.local import LocalModel
from rankfill.methods.local.gaussians import condition, in_lanes
from rankfill.tables import export

rng = np.random.default_rng(0)
ROWS = 900
ANGLE = rng.uniform(-3, 3, ROWS)
CURVE = np.column_stack([np.sin(ANGLE), np.cos(ANGLE), ANGLE, np.abs(ANGLE), np.sin(2 * ANGLE)])
WHOLE = (CURVE + rng.normal(0, 0.05, CURVE.shape)) * [1, 10, 100, 1, 1e-3]
GAPS = rng.random(WHOLE.shape) < 0.2
HOLED = np.where(GAPS, np.nan, WHOLE)
OLD, NEW = slice(600), slice(600, None)


def error(filled, rows):
    return np.sqrt(np.mean(((filled - WHOLE[rows]) / WHOLE.std(axis=0))[GAPS[rows]] ** 2))


@pytest.fixture(scope="module")
def model():
    return rankfill.complete(HOLED[OLD])


def test_a_curve_is_filled_far_better_than_by_the_linear_model(model):
    linear = rankfill.complete(HOLED[OLD], refine="none")
    assert (linear.local, model.result.refinement.kept) == (None, True)
    assert error(model.completed_rows(), OLD) < 0.5 * error(linear.completed_rows(), OLD)
    assert all(column.error < column.baseline_error / 2 for column in model.result.columns)


def test_new_rows_are_as_good_and_their_error_bars_hold(model):
    values, std, _ = model.filler.new_rows(HOLED[NEW])
    assert error(values, NEW) < 1.5 * error(model.completed_rows(), OLD)
    assert 0.85 < np.mean((np.abs(values - WHOLE[NEW]) <= 1.645 * std)[GAPS[NEW]]) < 0.95
    row = np.flatnonzero(GAPS[NEW].any(axis=1))[0]
    seen, wanted = (np.flatnonzero(mask).tolist() for mask in (~GAPS[NEW][row], GAPS[NEW][row]))
    folded = model.fold_in([(col, HOLED[NEW][row, col]) for col in seen], wanted, n=0)
    np.testing.assert_allclose(folded.values, values[row, wanted], rtol=1e-4)


def test_the_factors_reproduce_every_prediction(model):
    f = np.load(io.BytesIO(b"".join(export(model, "factors", "npz", model.read_as))))
    scores = f["row_offsets"][:, None] + f["row_factors"] @ f["col_factors"].T
    values = np.clip(f["mean"] + f["col_offsets"] + f["col_scales"] * scores, *f["col_bounds"])
    rows, cols = np.indices(values.shape).reshape(2, -1).tolist()
    np.testing.assert_allclose(values.ravel(), model.predict_many(rows, cols).values, rtol=1e-6)


def test_it_is_saved_whole_and_the_same_seed_gives_the_same_model(model, tmp_path):
    model.save(tmp_path / "model")
    expected = model.filler.new_rows(HOLED[NEW]).values
    for other in (rankfill.load(tmp_path / "model"), rankfill.complete(HOLED[OLD])):
        np.testing.assert_allclose(other.filler.new_rows(HOLED[NEW]).values, expected, rtol=1e-5)


def test_a_tree_that_would_never_end_is_refused(model):
    arrays = model.local[0].to_arrays()
    name = "panel0.committee.forests.children"
    with pytest.raises(ValueError, match="trees"):
        LocalModel.from_arrays(arrays | {name: np.zeros_like(arrays[name])})


def test_sparse_ratings_and_named_methods_stay_linear():
    sparse = np.where(rng.random((200, 60)) < 0.1, rng.integers(1, 6, (200, 60)), np.nan)
    for linear in (rankfill.complete(sparse), rankfill.complete(HOLED, method="soft-impute")):
        assert (linear.local, linear.result.refinement) == (None, None)


def test_labels_inform_numbers_and_come_with_honest_probabilities(tmp_path):
    groups = rng.integers(3, size=ROWS)
    names, heights = np.array(["low", "mid", "top"])[groups], groups + rng.normal(0, 0.4, ROWS)
    lines = [
        f"{'' if row % 5 == 0 else name},{'' if row % 5 == 1 else height},{rng.normal()}"
        for row, (name, height) in enumerate(zip(names, heights, strict=True))
    ]
    (path := tmp_path / "groups.csv").write_text("\n".join(["group,height,noise", *lines]))
    model = rankfill.Imputation.of(path).model
    found = model.predict_many(range(0, ROWS, 5), ["group"] * (ROWS // 5))
    right = np.mean(names[::5] == found.labels)
    assert right > 0.75
    assert np.mean(found.probabilities) == pytest.approx(right, abs=0.1)
    filled = model.predict_many(range(1, ROWS, 5), ["height"] * (ROWS // 5)).values
    assert np.std(filled - heights[1::5]) < 0.5


def test_the_kernel_conditions_gaussians_as_the_textbook_does():
    count, width = 11, 6
    roots = rng.normal(size=(count, width, 2 * width))
    covariances, centres = roots @ roots.mT / width, rng.normal(size=(count, width))
    points = np.where(rng.random((20, width)) < 0.4, np.nan, rng.normal(size=(20, width)))
    given = points.astype(np.float32), in_lanes(centres), in_lanes(np.linalg.inv(covariances))
    found = condition(*given, count)
    for k, (centre, covariance) in enumerate(zip(centres, covariances, strict=True)):
        means, variances, distances = [], [], []
        for point in points:
            gap, residual = np.isnan(point), (point - centre)[~np.isnan(point)]
            inverse, across = np.linalg.inv(covariance[~gap][:, ~gap]), covariance[gap][:, ~gap]
            means += [*centre[gap] + across @ inverse @ residual]
            variances += [*np.diag(covariance[gap][:, gap] - across @ inverse @ across.T)]
            distances += [residual @ inverse @ residual]
        np.testing.assert_allclose(found.means[:, k], means, atol=1e-3)
        np.testing.assert_allclose(found.variances[:, k], variances, rtol=1e-3)
        np.testing.assert_allclose(found.distances[:, k], distances, atol=1e-2)
