"""What `Model` asks of each kind of fit. Rows and cols are positions here, or `UNKNOWN`."""

from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from rankfill.arrays import Floats, Ints, frozen


class RowEntries(NamedTuple):
    """One row's entries, at known cols."""

    cols: Ints
    values: Floats
    times: Floats | None = None
    terms: Floats | None = None
    """(terms,): its features, as the dataset's `row_features.design` would have them."""


class Estimates(NamedTuple):
    values: Floats
    std: Floats | None = None
    probabilities: Floats | None = None
    """Of each label, in a table with text columns. NaN for a number, as `std` is for a label."""


class Order(NamedTuple):
    """Col j ranks by `levels[j] + scales[j] * (offset + products[j])`. The arrays are (cols,)."""

    products: Floats
    offset: float
    levels: Floats
    scales: Floats


def plain_order(scores: Floats) -> Order:
    """The order of these scores (members,) themselves."""
    return Order(scores, 0.0, *_zeros_and_ones(len(scores)))


@lru_cache(maxsize=16)
def _zeros_and_ones(size: int) -> tuple[Floats, Floats]:
    return frozen(np.zeros(size)), frozen(np.ones(size))


class Row(Protocol):
    """One row, known or new, as a predictor sees it."""

    def at(self, cols: Ints, with_std: bool = True) -> Estimates:
        """At int32 positions."""

    def cell(self, col: int) -> tuple[float, float | None]:
        """One value and its standard deviation."""
        values, std, _ = self.at(np.array([col], np.int32))
        return values.item(), None if std is None else std.item()

    def order(self) -> Order:
        """Every col, quickly. `products` is the caller's to overwrite."""

    def scores(self, cols: Ints) -> Floats:
        """What `order` gives for these known cols, at full precision."""

    def contributions(self, cols: Ints) -> Floats:
        """(len(cols), the row's entries): what each entry adds to each score."""


class Predictor(Protocol):
    def cell(self, row: int, col: int) -> tuple[float, float | None]:
        """The value and its standard deviation."""

    def cells(self, rows: Ints, cols: Ints, with_std: bool = True) -> Estimates:
        """Pairwise."""

    def block(self, rows: Ints) -> Floats:
        """(len(rows), cols)."""

    def known_row(self, row: int, entries: RowEntries) -> Row: ...

    def new_row(self, entries: RowEntries) -> Row:
        """Without entries, it is the unknown row."""

    def similarities(self, side: str, position: int) -> Floats:
        """Of every row to a row, or every col to a col: -1 to 1, or -inf where there is none."""
