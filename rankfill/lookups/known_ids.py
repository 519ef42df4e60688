"""The ids that a model can answer for."""

from collections.abc import Sequence

import numpy as np

from rankfill.arrays import Ints
from rankfill.dataset import UNKNOWN, Id, Ids


class KnownIds:
    """Positions of the ids that have entries. Any other id is `UNKNOWN`."""

    def __init__(self, ids: Ids, counts: Ints) -> None:
        self.ids, self.has_entries = ids, counts > 0
        # One more at the end, where `UNKNOWN` (-1) itself points.
        self._positions = np.full(len(counts) + 1, UNKNOWN, np.int32)
        self._positions[:-1][self.has_entries] = np.flatnonzero(self.has_entries)

    def position(self, name: Id) -> int:
        return self._positions.item(self.ids.position(name))

    def positions(self, names: Sequence[Id]) -> Ints:
        return self._positions[self.ids.positions(names)]
