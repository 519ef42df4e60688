"""Against what the paper's authors' code and the R package softImpute make of one matrix."""

import numpy as np
import pytest

from rankfill.entries import Entries
from tests.numerics.matrices import TIGHT, dense, distance, fitted, numbered
from tests.support.shared import shared_file


def error(name, **options):
    rows, cols, values = np.loadtxt(shared_file("golden/observed.csv"), delimiter=",", skiprows=1).T
    model = fitted(numbered(Entries.from_triples(rows, cols, values, (60, 40))), **TIGHT | options)
    return distance(dense(model), np.loadtxt(shared_file(f"golden/{name}.csv"), delimiter=","))


@pytest.mark.parametrize("solver", ["sweep", "svd"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("initial", {"bounds": None, "max_iterations": 0}),
        ("fixed-point", {"bounds": None}),
        ("fixed-point-bounded", {"bounds": (-25, 25)}),
    ],
)
def test_adaptive_impute(name, options, solver):
    assert error(name, method="adaptive-impute", rank=3, solver=solver, **options) < 1e-5


@pytest.mark.parametrize("solver", ["sweep", "svd", "als"])
@pytest.mark.parametrize("rank", ["auto", 10])
def test_soft_impute(solver, rank):
    options = {"threshold": 30, "bounds": None, "solver": solver, "rank": rank}
    assert error("soft-impute-30", method="soft-impute", **options) < 1e-5


@pytest.mark.parametrize("solver", ["sweep", "svd"])
@pytest.mark.parametrize("length", [4, 40])
def test_equal_thresholds_are_soft_impute(solver, length):
    options = {"thresholds": [30] * length, "bounds": None, "solver": solver}
    assert error("soft-impute-30", method="generalized-soft-impute", **options) < 1e-5
