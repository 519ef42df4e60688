"""What the spectrum of the zero-filled matrix suggests."""

from rankfill.entries import Entries, check_values
from rankfill.estimate import Estimate
from rankfill.numerics.spectrum import SCREE_LENGTH, gap_rank, leading_triples
from rankfill.numerics.threads import serial_blas
from rankfill.numerics.working_matrix import WorkingMatrix
from rankfill.schemas.results import Spectrum


def spectrum(entries: Entries, k: int = SCREE_LENGTH) -> Spectrum:
    """The `k` largest singular values, or as many as there are, and the scree rule's rank."""
    check_values(entries.values)
    matrix = WorkingMatrix(entries, Estimate.constant(0.0, entries.shape))
    matrix.use_float64()
    by_row, by_col = (side.entries for side in matrix.sides)
    with serial_blas:
        values, _ = leading_triples(by_row, by_col, max(k, SCREE_LENGTH))
    return Spectrum(
        singular_values=(values[:k] * matrix.unit).tolist(),
        suggested_rank=gap_rank(values[:SCREE_LENGTH], matrix.shape[1]),
    )


def scree_rank(matrix: WorkingMatrix) -> int:
    by_row, by_col = (side.entries for side in matrix.sides)
    values, _ = leading_triples(by_row, by_col, SCREE_LENGTH, tolerance=1e-2)
    return gap_rank(values, matrix.shape[1])
