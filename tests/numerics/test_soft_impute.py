"""The softImpute family against the dense transcription."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rankfill import FitParams
from rankfill.errors import InvalidInput
from tests.numerics import oracle
from tests.numerics.matrices import TIGHT, dense, distance, fitted, history, low_rank

GENERALIZED = {"method": "generalized-soft-impute", "bounds": None}
RISING = [0.5, 1, 2, 4, 4, 6]


def test_svd_follows_section_4_iterate_by_iterate():
    matrix, _ = low_rank()
    z = np.zeros_like(matrix)
    for count in range(1, 8):
        z = oracle.soft_step(matrix, z, RISING)
        options = {"thresholds": RISING, "solver": "svd", "max_iterations": count, "tolerance": 0}
        model, steps = history(matrix, **GENERALIZED, **options)
        assert distance(dense(model), z) < 1e-8
        assert steps[-1].objective == pytest.approx(oracle.objective(matrix, z, RISING))


@pytest.mark.parametrize("solver", ["sweep", "svd", "als"])
@pytest.mark.parametrize("bounds", [None, (-2, 2.5)])
@pytest.mark.parametrize(("threshold", "rank"), [(1, "auto"), (1, 2), (6, "auto")])
def test_each_form_ends_at_a_fixed_point(threshold, rank, bounds, solver):
    matrix, _ = low_rank()
    options = {"threshold": threshold, "rank": rank, "bounds": bounds, "solver": solver}
    z = dense(fitted(matrix, method="soft-impute", **options, **TIGHT), clipped=False)
    levels = [threshold] * (matrix.shape[1] if rank == "auto" else rank)
    assert distance(oracle.soft_step(matrix, z, levels, bounds), z) < 1e-6


def test_sweeps_by_descent_at_a_high_rank_reach_the_same_fixed_point():
    matrix, _ = low_rank(130, 110, sigma=1)
    options = {"threshold": 2, "bounds": None, "tolerance": 1e-14, "max_iterations": 1000}
    model, steps = history(matrix, method="soft-impute", **options)
    assert model.result.rank > 64
    assert distance(oracle.soft_step(matrix, dense(model), [2] * 110), dense(model)) < 1e-6
    assert np.all(np.diff([step.objective for step in steps]) < 1e-9 * steps[-1].objective)


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 10**6),
    shape=st.tuples(st.integers(4, 30), st.integers(4, 30)),
    share=st.floats(0.3, 1),
    levels=st.lists(st.floats(0.01, 12), min_size=1, max_size=8).map(sorted),
    solver=st.sampled_from(["sweep", "svd", "als"]),
    bounds=st.sampled_from([None, (-1, 2)]),
)
def test_the_objective_never_rises(seed, shape, share, levels, solver, bounds):
    options = GENERALIZED | {"thresholds": levels}
    if solver == "als":
        options = {"method": "soft-impute", "threshold": levels[0]}
    options |= {"solver": solver, "bounds": bounds, "tolerance": 0, "max_iterations": 20}
    _, steps = history(low_rank(*shape, share=share, seed=seed)[0], **options)
    objectives = np.array([step.objective for step in steps])
    assert len(objectives) == 20
    assert np.all(np.diff(objectives) <= 1e-10 * objectives[0])


def test_sweeps_report_the_true_objective():
    matrix, _ = low_rank()
    model, steps = history(matrix, **GENERALIZED, thresholds=RISING)
    assert steps[-1].objective == pytest.approx(oracle.objective(matrix, dense(model), RISING))
    assert steps[-1].thresholds == pytest.approx(RISING[: model.result.rank])


def test_falling_thresholds_are_refused_with_the_reason():
    with pytest.raises(InvalidInput, match=r"thresholds\[2\] is 1 after 3.*not the minimiser"):
        FitParams.of(method="generalized-soft-impute", thresholds=[2, 3, 1])


def test_the_path_starts_at_the_smallest_level_that_gives_zero():
    matrix, _ = low_rank(80, 50)
    result = fitted(matrix, method="soft-impute").result
    path = result.holdout.candidates
    assert [path[0].rank, path[1].rank > 0] == [0, True]
    assert all(np.diff([candidate.threshold for candidate in path]) < 0)
    best = min(path, key=lambda candidate: candidate.rmse)
    assert (best.chosen, best.threshold) == (True, result.threshold)
    assert path[-1] is not path[0] is not best
    assert best.rmse < 0.5
