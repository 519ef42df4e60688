"""Finding the fitted row that has exactly a given row's entries."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rankfill.arrays import Floats, Ints
from rankfill.dataset import UNKNOWN
from rankfill.entries import Entries

_MIXER, _HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)


class RowFinder(NamedTuple):
    """Rows by their 64-bit hashes. Among a million, a false match is one in 10^13 lookups."""

    hashes: NDArray[np.uint64]
    """Distinct and in order."""
    rows: Ints
    """The first row that has each."""

    @classmethod
    def of(cls, entries: Entries) -> Self:
        return cls(*np.unique(_hashes(entries), return_index=True))

    def find(self, cells: Floats) -> Ints:
        """For each row of (rows, cols) with NaN for gaps: its like, or `UNKNOWN`."""
        hashes = _hashes(Entries.from_dense(cells))
        places = np.searchsorted(self.hashes, hashes) % len(self.hashes)
        return np.where(self.hashes[places] == hashes, self.rows[places], UNKNOWN)


def _hashes(entries: Entries) -> NDArray[np.uint64]:
    """For each row, the sum of a hash of each entry's col and value."""
    keys = (entries.cols.astype(np.uint64) + np.uint64(1)) * _MIXER
    keys ^= entries.values.astype(np.float64).view(np.uint64)
    for _ in range(2):
        keys ^= keys >> _HALF
        keys *= _MIXER
    sums = np.append(np.uint64(0), np.cumsum(keys ^ (keys >> _HALF)))
    return np.diff(sums[entries.starts])
