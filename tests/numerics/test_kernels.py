"""Each fast kernel against its slow twin, at both precisions and across vector widths."""

import numpy as np
import pytest

from rankfill.entries import Entries
from rankfill.numerics.kernels.clipping import clipped_ridge_rows, outside_product
from rankfill.numerics.kernels.out_of_bounds import Limits
from rankfill.numerics.kernels.posterior import Beliefs, posterior_rows
from rankfill.numerics.kernels.products import multiply, residual_squares, residuals
from rankfill.numerics.kernels.ridge import ridge_rows
from tests.numerics.matrices import as_dataset, distance

ROWS, COLS = 19, 230


class Case:
    """Rows from empty to longer than a chunk, in a number that fills no whole batch."""

    def __init__(self, dtype, rank):
        self.random = random = np.random.default_rng(rank)
        self.seen = random.random((ROWS, COLS)) < np.linspace(0, 1, ROWS)[:, None]
        self.filled = random.normal(size=(ROWS, COLS)) * self.seen
        entries = as_dataset(np.where(self.seen, self.filled, np.nan)).entries
        self.entries = entries.with_values(entries.values.astype(dtype))
        self.left, self.right = (random.normal(size=(n, rank)) / rank**0.25 for n in (ROWS, COLS))
        self.ridge = random.uniform(0.5, 2, rank)
        self.close = 1e-4 if dtype == "f4" else 1e-11
        low_and_high = np.array([[-0.5], [0.5]])
        self.limits = Limits(
            *(low_and_high + random.uniform(-0.4, 0.4, (2, n)) for n in (ROWS, COLS))
        )

    def clipped_residual(self, left):
        z = left @ self.right.T
        low, high = self.limits.rows[:, :, None] + self.limits.cols[:, None, :]
        return np.where(self.seen, self.filled, np.clip(z, low, high)) - z


@pytest.fixture(params=[(dtype, rank) for dtype in ("f4", "f8") for rank in (1, 7, 8, 21)], ids=str)
def case(request):
    return Case(*request.param)


def test_products(case):
    assert distance(multiply(case.entries, case.right), case.filled @ case.right) < case.close
    expected = (case.filled - case.left @ case.right.T)[case.seen]
    assert distance(residuals(case.entries, case.left, case.right).values, expected) < case.close
    squares = residual_squares(case.entries, case.left, case.right)
    assert squares == pytest.approx(expected @ expected, rel=case.close)


def test_ridge_rows(case):
    expected = np.array(
        [
            np.linalg.solve(
                (case.right.T * seen) @ case.right + np.diag(case.ridge), row @ case.right
            )
            for row, seen in zip(case.filled, case.seen, strict=True)
        ]
    )
    fits = ridge_rows(case.entries, case.right, case.ridge)
    assert distance(fits.solutions, expected) < case.close
    errors = (case.filled - expected @ case.right.T)[case.seen]
    assert fits.loss == pytest.approx(errors @ errors, rel=case.close)


@pytest.mark.parametrize("strays", ["many", "few"])
def test_outside_product(case, strays):
    if strays == "few":  # Most cols are then ruled out unseen.
        case.right = 1 + case.right * case.random.lognormal(0, 1, (COLS, 1))
        reach = np.quantile(np.abs(case.left @ case.right.T), 0.98)
        case.limits = case.limits._replace(rows=case.limits.rows + np.array([[-reach], [reach]]))
    residual = case.clipped_residual(case.left) * ~case.seen
    product, loss = outside_product(case.entries, case.limits, case.left, case.right, case.right)
    assert distance(product, residual @ case.right) < case.close
    assert loss == pytest.approx(np.sum(residual**2), rel=case.close)


def test_clipped_ridge_rows_descend_to_the_minimum(case):
    def objectives(left):
        return np.sum(case.clipped_residual(left) ** 2, axis=1) + left**2 @ case.ridge

    left = case.left
    for _ in range(40):
        fits = clipped_ridge_rows(case.entries, case.limits, case.right, case.ridge, left)
        assert np.all(objectives(fits.solutions) <= objectives(left) + case.close)
        left = fits.solutions
    residual = case.clipped_residual(left)
    assert fits.loss == pytest.approx(np.sum(residual**2), rel=case.close)
    assert np.abs(residual @ case.right - left * case.ridge).max() < 10 * case.close


def test_posterior_rows(case):
    size, uniform = len(case.ridge), case.random.uniform
    cols = Beliefs(case.right, uniform(0, 0.2, (COLS, size)), uniform(0.5, 2, COLS))
    prior = Beliefs(case.left, case.ridge, uniform(0.5, 2, ROWS))
    means, variances, losses, variance_shares = posterior_rows(case.entries, cols, prior)

    features = np.column_stack([np.ones(COLS), cols.means[:, 1:]])
    doubts = np.column_stack([np.zeros(COLS), cols.variances[:, 1:]])
    for row, weight in enumerate(prior.weights):
        weights, targets = cols.weights * case.seen[row], case.filled[row] - cols.means[:, 0]
        moments = (features.T * weights) @ features + np.diag(weights @ doubts)
        covariance = np.linalg.inv(weight * moments + np.diag(1 / prior.variances))
        pull = (weights * targets) @ features
        mean = covariance @ (weight * pull + prior.means[row] / prior.variances)
        loss = weights @ (targets**2 + cols.variances[:, 0]) - 2 * mean @ pull
        loss += np.sum(moments * (np.outer(mean, mean) + covariance))
        assert distance(means[row], mean) < case.close
        assert distance(variances[row], np.diag(covariance)) < case.close
        assert losses[row] == pytest.approx(loss, rel=case.close, abs=case.close)
        if weights.any():
            share = np.sum(moments * covariance) / (np.diag(moments) @ np.diag(covariance))
            assert variance_shares[row] == pytest.approx(share, rel=case.close)


@pytest.mark.parametrize("count", [0, 1, 50, 250_000])
@pytest.mark.parametrize("duplicates", ["last", "mean"])
def test_indexing_triples(count, duplicates):
    random = np.random.default_rng(count)
    shape = (3 + count // 500, 400)
    rows, cols, values = *(random.integers(0, n, count) for n in shape), random.random(count)
    cells = {}
    for row, col, value in zip(rows.tolist(), cols.tolist(), values.tolist(), strict=True):
        cells.setdefault((row, col), []).append(value)
    merge = (lambda run: run[-1]) if duplicates == "last" else (lambda run: sum(run) / len(run))
    entries = Entries.from_triples(rows, cols, values, shape, duplicates)
    assert list(zip(entries.rows().tolist(), entries.cols.tolist(), strict=True)) == sorted(cells)
    assert np.allclose(entries.values, [merge(cells[cell]) for cell in sorted(cells)])
    assert (entries.transposed().to_scipy() != entries.to_scipy().T).nnz == 0
