"""Adaptive-Impute against the dense transcription, and on the paper's simulation."""

import numpy as np
import pytest

from rankfill.methods.thresholded import solvers
from rankfill.numerics.simulation import simulate
from tests.numerics import oracle
from tests.numerics.matrices import TIGHT, dense, distance, fitted, history, low_rank, numbered

PAPER = {"method": "adaptive-impute", "rank": 3, "bounds": None}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("signs", ["auto", "exhaustive", "svd", "regression"])
def test_the_initial_estimate_under_each_sign_rule(signs, seed):
    matrix, _ = low_rank(share=0.35, seed=seed)
    model = fitted(matrix, **PAPER, signs=signs, max_iterations=0)
    assert distance(dense(model), oracle.initial(matrix, 3, signs)) < 1e-7
    assert (model.result.iterations, model.result.converged) == (0, False)


@pytest.mark.parametrize("bounds", [None, (-2, 2.5)])
def test_svd_follows_the_paper_iterate_by_iterate(bounds):
    matrix, _ = low_rank()
    options = PAPER | {"solver": "svd", "bounds": bounds}
    z = oracle.initial(matrix, 3)
    for count in range(1, 13):
        before, (z, alpha, thresholds) = z, oracle.adaptive_step(matrix, z, 3, bounds)
        model, steps = history(matrix, **options, max_iterations=count)
        assert distance(dense(model, clipped=False), z) < 1e-8
        assert steps[-1].alpha == pytest.approx(alpha)
        assert steps[-1].thresholds == pytest.approx(thresholds)
        assert steps[-1].singular_values == pytest.approx(np.linalg.svd(z)[1][:3])
        assert steps[-1].relative_change == pytest.approx(distance(z, before) ** 2)
        errors = oracle.clip(z, bounds) - matrix
        assert steps[-1].train_rmse == pytest.approx(np.sqrt(np.nanmean(errors**2)))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("bounds", [None, (-2, 2.5)])
def test_sweeps_end_at_a_fixed_point_of_the_papers_step(bounds, seed):
    matrix, _ = low_rank(share=0.4 + 0.15 * seed, seed=seed)
    z = dense(fitted(matrix, **PAPER | TIGHT | {"bounds": bounds}), clipped=False)
    assert distance(oracle.adaptive_step(matrix, z, 3, bounds)[0], z) < 1e-7


def test_float32_sweeps_end_where_float64_ones_do():
    dataset = numbered(simulate(300, 200, rank=4, share=0.3).entries)
    quick, exact = (fitted(dataset, **PAPER | {"rank": 4} | more) for more in ({}, TIGHT))
    assert (quick.estimate.row_factors.dtype, exact.estimate.row_factors.dtype) == ("f4", "f8")
    assert distance(dense(quick), dense(exact)) < 1e-4


def test_rows_with_fewer_entries_than_factors_do_not_stall_float32():
    entries = simulate(3000, 1500, rank=8, share=0.1, sigma=0.2).entries
    place = np.arange(len(entries)) - entries.starts[entries.rows()]
    thinned = entries.where((entries.rows() % 20 > 0) | (place < 6))
    model = fitted(numbered(thinned), **PAPER | {"rank": 8})
    assert (model.result.converged, model.estimate.row_factors.dtype) == (True, "f4")


@pytest.mark.parametrize("seed", range(3))
def test_the_papers_simulation(seed):
    simulation = simulate(seed=seed)
    model = fitted(numbered(simulation.entries), method="adaptive-impute", rank="gap")
    assert (model.result.rank, model.result.converged) == (10, True)
    assert model.result.iterations <= 15
    assert simulation.total_error(*model.estimate.as_product()) < 2.9e-4


def test_past_the_cell_limit_only_predictions_are_clipped(monkeypatch):
    matrix, _ = low_rank()
    monkeypatch.setattr("rankfill.numerics.working_matrix.MOST_CLIPPED_CELLS", matrix.size - 1)
    model = fitted(matrix, **PAPER | {"bounds": (-2, 2)})
    assert np.allclose(dense(model), np.clip(dense(fitted(matrix, **PAPER)), -2, 2))
    assert any("predictions only" in warning for warning in model.result.warnings)


def test_over_relaxed_sweeps_report_their_true_error_and_end_sooner(monkeypatch):
    matrix, _ = low_rank(share=0.35)
    model, steps = history(matrix, **PAPER, max_iterations=3)
    assert steps[-1].train_rmse == pytest.approx(np.nanmean((dense(model) - matrix) ** 2) ** 0.5)

    matrix = simulate(600, 400, 8, 0.15).entries.dense()
    quick = fitted(matrix, **PAPER | {"rank": 8})
    monkeypatch.setattr(solvers, "_ERROR_LEFT", 0)
    plain = fitted(matrix, **PAPER | {"rank": 8})
    assert quick.result.iterations < plain.result.iterations
    assert distance(dense(quick), dense(plain)) < 1e-3
