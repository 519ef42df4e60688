"""What the spectrum of the zero-filled matrix suggests."""

import numpy as np

from rankfill.entries import Entries, check_values
from rankfill.estimate import Estimate
from rankfill.methods.thresholded.filled import Filled
from rankfill.numerics.linalg import block_width
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.problem import Problem
from rankfill.numerics.spectrum import SCREE_LENGTH, gap_rank, leading_triples
from rankfill.numerics.threads import serial_blas
from rankfill.schemas.results import Spectrum


def spectrum(entries: Entries, k: int = SCREE_LENGTH) -> Spectrum:
    """The `k` largest singular values, or as many as there are, and the scree rule's rank."""
    check_values(entries.values)
    problem = Problem(entries, Estimate.constant(0.0, entries.shape))
    problem.use_float64()
    by_row, by_col = (side.entries for side in problem.sides)
    with serial_blas:
        values, _ = leading_triples(by_row, by_col, max(k, SCREE_LENGTH))
    return Spectrum(
        singular_values=(values[:k] * problem.unit).tolist(),
        suggested_rank=gap_rank(values[:SCREE_LENGTH], problem.shape[1]),
    )


def scree_rank(problem: Problem) -> int:
    by_row, by_col = (side.entries for side in problem.sides)
    values, _ = leading_triples(by_row, by_col, SCREE_LENGTH, tolerance=1e-2)
    return gap_rank(values, problem.shape[1])


def zero_threshold(problem: Problem) -> float:
    """The smallest level at which softImpute gives zero, in the user's units."""
    cols = problem.shape[1]
    start = np.random.default_rng(0).standard_normal((cols, block_width(1, cols)))
    triples = Filled(problem, LowRank.zero(*problem.shape)).leading(start, 1, 1e-5, 30)
    # The margin covers what the search and float32 leave uncertain.
    return float(triples.lam.max(initial=0)) * problem.unit * (1 + 1e-5)
