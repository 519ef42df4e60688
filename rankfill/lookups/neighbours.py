"""Similar rows or cols: those whose factors are closest in angle."""

import numpy as np

from rankfill.arrays import Floats
from rankfill.dataset import UNKNOWN, Id
from rankfill.errors import NotFound
from rankfill.lookups.known_ids import KnownIds
from rankfill.lookups.ranking import Ranked, ranked


class Neighbours:
    def __init__(self, side: str, known: KnownIds, factors: Floats) -> None:
        self._side, self._ids, self._factors = side, known.ids, factors
        self._lengths = np.linalg.norm(factors, axis=1) * known.has_entries

    def of(self, name: Id, n: int) -> list[Ranked]:
        """The nearest, with their cosines. An id without entries or factors has no angle."""
        position = self._ids.position(name)
        if position == UNKNOWN:
            raise NotFound(
                f"The model has no {self._side} {str(name)!r} to find neighbours of. Check the id.",
                code=f"unknown_{self._side}",
            )
        lengths, cosines = self._lengths * self._lengths[position], np.full(len(self._ids), -np.inf)
        np.divide(self._factors @ self._factors[position], lengths, out=cosines, where=lengths > 0)
        cosines[position] = -np.inf
        count = max(min(n, int(np.sum(cosines > -np.inf))), 0)
        nearest = np.argpartition(-cosines, max(count - 1, 0))[:count]
        nearest = nearest[np.lexsort((nearest, -cosines[nearest]))]
        return ranked(self._ids, nearest, np.clip(cosines[nearest], -1, 1))
