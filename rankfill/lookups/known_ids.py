"""The ids that a model can answer for."""

from collections.abc import Sequence

import numpy as np

from rankfill.arrays import Ints, Mask
from rankfill.dataset import UNKNOWN, Dataset, Id
from rankfill.schemas.features import Side


class KnownIds:
    """Positions of the ids that have entries, or features that were learnt from.

    Any other id is `UNKNOWN`.
    """

    def __init__(self, dataset: Dataset, side: Side, learns_from_features: bool) -> None:
        self.ids, self.features = dataset.ids(side), dataset.features(side)
        entries = dataset.entries
        self.support = entries.row_counts() if side == "row" else entries.col_counts()
        self.by_features: Mask = np.zeros(len(self.ids), bool)
        if self.features and learns_from_features:
            self.by_features = self.features.described
        self.is_known = (self.support > 0) | self.by_features
        # One more at the end of each, where `UNKNOWN` (-1) itself points.
        self._positions = np.full(len(self.ids) + 1, UNKNOWN, np.int32)
        self._positions[:-1][self.is_known] = np.flatnonzero(self.is_known)
        self.by_features_alone: Mask = np.append(self.by_features & (self.support == 0), False)

    def position(self, name: Id) -> int:
        return self._positions.item(self.ids.position(name))

    def positions(self, names: Sequence[Id]) -> Ints:
        return self._positions.take(self.ids.positions(names))
