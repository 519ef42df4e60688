"""The paper's simulation: uniform factors, Gaussian noise, and cells observed at random."""

from dataclasses import dataclass

import numpy as np

from rankfill.arrays import Floats
from rankfill.entries import Entries
from rankfill.numerics.kernels.products import residuals
from rankfill.numerics.linalg import squared_norm


@dataclass(frozen=True)
class Simulation:
    """Noisy entries of the true matrix M = `row_factors @ col_factors.T`."""

    entries: Entries
    row_factors: Floats
    col_factors: Floats

    def total_error(self, row_factors: Floats, col_factors: Floats) -> float:
        """||Z - M||^2 / ||M||^2 over every cell, for Z = `row_factors @ col_factors.T`."""
        left = np.hstack([row_factors, -self.row_factors])
        right = np.hstack([col_factors, self.col_factors])
        return squared_norm(left, right) / squared_norm(self.row_factors, self.col_factors)


def simulate(
    rows: int = 1700,
    cols: int = 1000,
    rank: int = 10,
    share: float = 0.1,
    sigma: float = 1.0,
    seed: int = 0,
) -> Simulation:
    """Observe each cell with probability `share`, under noise of deviation `sigma`."""
    random = np.random.default_rng(seed)
    row_factors, col_factors = (random.uniform(-5, 5, (size, rank)) for size in (rows, cols))
    # The gaps between observed cells are geometric, so no rows x cols mask is needed.
    expected = rows * cols * share
    cells = np.cumsum(random.geometric(share, int(expected + 8 * expected**0.5 + 8))) - 1
    starts = np.searchsorted(cells, np.arange(rows + 1) * cols)
    observed = (cells[: starts[-1]] % cols).astype(np.int32)
    noise = Entries(starts, observed, random.normal(0, sigma, len(observed)), (rows, cols))
    return Simulation(residuals(noise, -row_factors, col_factors), row_factors, col_factors)
