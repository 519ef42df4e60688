"""The holdout, and what is chosen by it."""

import numpy as np
import pytest

from rankfill import spectrum
from rankfill.fitting.selection.splits import at_random
from rankfill.fitting.units import rating_scale
from rankfill.numerics.simulation import simulate
from tests.numerics.matrices import (
    as_dataset,
    dense,
    distance,
    fitted,
    history,
    low_rank,
    numbered,
    ratings,
)


@pytest.mark.parametrize("method", ["auto", "adaptive-impute", "adaptive-bayes"])
@pytest.mark.parametrize(("rank", "share"), [(5, 0.1), (10, 0.1), (20, 0.1), (50, 0.3)])
def test_the_true_rank_is_found(rank, share, method):
    dataset = numbered(simulate(rank=rank, share=share, seed=rank).entries)
    assert fitted(dataset, method=method).result.rank == rank


@pytest.mark.parametrize(
    ("sigma", "most", "method"),
    [(1, 2.9e-4, "adaptive-impute"), (25, 0.17, "adaptive-bayes"), (50, 0.58, "adaptive-bayes")],
)
def test_auto_on_the_simulation(sigma, most, method):
    simulation = simulate(sigma=sigma)
    model = fitted(numbered(simulation.entries))
    assert simulation.total_error(*model.estimate.as_product()) <= most
    candidates = model.result.holdout.candidates
    assert [candidate.method for candidate in candidates] == ["adaptive-bayes", "adaptive-impute"]
    assert [c.method for c in candidates if c.chosen] == [model.result.method] == [method]


def test_adaptive_bayes_recovers_a_matrix_from_few_entries_for_each_factor():
    simulation = simulate(rank=50, share=0.1)
    model = fitted(numbered(simulation.entries), method="adaptive-bayes")
    assert model.result.rank == 50
    assert simulation.total_error(*model.estimate.as_product()) < 1.2e-3


@pytest.mark.parametrize("seed", range(3))
def test_auto_finds_structure_in_very_thin_data(seed):
    matrix, truth = low_rank(2000, 2000, rank=4, share=0.008, sigma=1, seed=seed)
    model = fitted(matrix)
    assert model.result.rank == 4
    assert np.mean((dense(model) - truth) ** 2) < 0.3 * truth.var()


@pytest.mark.parametrize("seed", range(3))
def test_adaptive_bayes_keeps_its_components_at_eight_entries_a_row(seed):
    matrix, truth = low_rank(2000, 2000, rank=2, share=0.004, sigma=0.1, seed=seed)
    model = fitted(matrix, method="adaptive-bayes")
    assert np.mean((dense(model) - truth) ** 2) < 0.2 * truth.var()


def test_adaptive_bayes_stops_once_only_short_rows_drift():
    random = np.random.default_rng(0)
    shares = np.outer(random.lognormal(0, 1, 2000), random.lognormal(0, 1, 1000))
    matrix = low_rank(2000, 1000, rank=10, share=0.04 * shares / shares.mean(), sigma=0.1)[0]
    result = fitted(matrix, method="adaptive-bayes", max_iterations=50).result
    assert (result.converged, result.rank) == (True, 10)


def test_a_few_long_cols_do_not_decide_the_scaling():
    assert fitted(low_rank(2000, 2000, rank=1, share=0.002, sigma=0.1)[0]).result.scale == "none"


def test_auto_finds_a_component_far_weaker_than_the_first():
    random = np.random.default_rng(0)
    truth = random.normal(size=(400, 5)) * np.logspace(0, -3, 5) @ random.normal(size=(5, 200))
    noisy = truth + random.normal(0, 1e-4, truth.shape)
    model = fitted(np.where(random.random(truth.shape) < 0.3, noisy, np.nan))
    assert (model.result.rank, model.result.scale) == (5, "none")
    assert np.sqrt(np.mean((dense(model) - truth) ** 2)) < 0.5e-4


def test_a_clear_loser_is_dropped_early():
    model, steps = history(numbered(simulate(sigma=50).entries))
    assert [c.dropped_early for c in model.result.holdout.candidates] == [False, True]
    assert sum(step.method == "adaptive-impute" for step in steps) <= 3


@pytest.mark.parametrize(
    "method", [{"method": "adaptive-bayes"}, {"method": "adaptive-impute", "rank": 2}]
)
def test_the_scored_fit_is_that_of_the_training_entries_alone(method):
    dataset = as_dataset(ratings())
    training = dataset.entries.where(~at_random(dataset, round(0.25 * len(dataset.entries)), 0))
    alone = fitted(numbered(training), **method, center="offsets")
    held = np.where(training.to_scipy().toarray() > 0, np.nan, ratings())
    expected = alone.evaluate(as_dataset(held))

    model = fitted(dataset, **method, center="offsets", holdout=0.25)
    holdout = model.result.holdout
    assert holdout.entries == expected.entries == round(0.25 * len(dataset.entries))
    assert (holdout.rmse, holdout.mae) == pytest.approx((expected.rmse, expected.mae), rel=1e-12)
    assert holdout.nmae == pytest.approx(holdout.mae / 4)
    assert np.array_equal(dense(model), dense(fitted(dataset, **method, center="offsets")))


def test_a_warm_start_does_not_reach_the_scored_fit():
    options = {"method": "adaptive-bayes", "holdout": 0.2}
    cold = fitted(ratings(), **options)
    assert fitted(ratings(), warm_start=cold, **options).result.holdout == cold.result.holdout


def test_the_seed_draws_the_holdout():
    first, again, other = (fitted(ratings(), seed=seed).result.holdout for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("method", ["auto", "adaptive-impute", "soft-impute"])
def test_too_few_entries_to_split(method):
    result = fitted(low_rank(6, 5)[0], method=method).result
    assert result.holdout is None
    assert any("too few entries" in warning for warning in result.warnings)


@pytest.mark.parametrize(("shape", "rank"), [((3, 3), 1), ((6, 5), 1), ((9, 7), 2)])
def test_a_tiny_matrix_of_exact_low_rank_is_recovered(shape, rank):
    matrix, truth = low_rank(*shape, rank, share=1, sigma=0)
    matrix[0, 0] = np.nan
    model = fitted(matrix)
    assert (model.result.method, model.result.rank) == ("adaptive-impute", rank)
    assert np.allclose(dense(model), truth)
    assert fitted(matrix + low_rank(*shape, share=1, seed=1)[0]).result.method == "adaptive-bayes"


def test_a_model_worse_than_the_baseline_says_what_to_try():
    noise = low_rank(rank=1, sigma=50, share=0.4)[0]
    result = fitted(noise, method="adaptive-impute", rank=5, holdout=0.2).result
    assert any("worse than the baseline" in text and "Try" in text for text in result.warnings)


@pytest.mark.parametrize(("share", "warned"), [(0.015, True), (0.1, False)])
def test_an_unscored_fit_that_runs_wild_says_so(share, warned):
    matrix, truth = low_rank(400, 300, share=share, sigma=1)
    model = fitted(matrix, method="adaptive-impute", rank=3)
    assert (np.mean((dense(model) - truth) ** 2) > truth.var()) == warned
    assert any("overfitting" in warning for warning in model.result.warnings) == warned


def test_unlike_units_are_noticed_unless_a_paper_method_is_named():
    matrix = low_rank(100, 20)[0]
    assert fitted(matrix).result.scale == "none"
    matrix[:, :3] *= 1000
    assert fitted(matrix).result.scale == "cols"
    assert fitted(matrix, method="adaptive-impute").result.scale == "none"


@pytest.mark.parametrize(
    ("levels", "bounds"),
    [
        ([1, 2, 3, 4, 5], (1, 5)),
        (np.arange(1, 11) / 2, (0.5, 5)),
        ([0, 1], (0, 1)),
        (range(101), (0, 100)),
        ([1, 2, 3, 4, 5, 600], None),
        ([0.1, 0.25, 0.63], None),
        (range(500), None),
    ],
)
def test_rating_scales(levels, bounds):
    assert rating_scale(as_dataset(np.tile(np.array(levels, float), (5, 1))).entries) == bounds


@pytest.mark.parametrize("shape", [(200, 70), (70, 200), (5, 3), (1, 4)])
def test_the_spectrum_is_that_of_the_zero_filled_matrix(shape):
    matrix, _ = low_rank(*shape, rank=4, share=0.8)
    found = spectrum(as_dataset(matrix).entries, 60)
    assert found.singular_values == pytest.approx(np.linalg.svd(np.nan_to_num(matrix))[1][:60])
    assert found.suggested_rank == (4 if min(shape) > 3 else max(min(shape) - 1, 1))


def test_on_ample_data_the_final_fit_goes_on_from_its_trial_and_loses_nothing():
    simulation = simulate(1500, 1000, rank=8, share=0.15, sigma=25)
    cells, truth = simulation.entries.dense(), simulation.row_factors @ simulation.col_factors.T
    chosen, cold = fitted(cells), fitted(cells, method="adaptive-bayes")
    assert (chosen.result.method, chosen.result.rank) == ("adaptive-bayes", 8)
    assert chosen.result.iterations < cold.result.iterations
    assert distance(dense(chosen), truth) < 1.005 * distance(dense(cold), truth)
