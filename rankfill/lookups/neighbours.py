"""Similar rows or cols: those whose factors are closest in angle."""

import numpy as np

from rankfill.arrays import Floats, Mask


class Neighbours:
    def __init__(self, factors: Floats, known: Mask) -> None:
        """`factors` is (members, rank)."""
        self._factors, self._lengths = factors, np.linalg.norm(factors, axis=1) * known

    def of(self, position: int) -> Floats:
        """Each member's cosine with this one. One that is unknown or has no factors gets -inf."""
        lengths = self._lengths * self._lengths[position]
        cosines = np.full(len(lengths), -np.inf)
        np.divide(self._factors @ self._factors[position], lengths, out=cosines, where=lengths > 0)
        return cosines
