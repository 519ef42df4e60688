"""What a model's lookups return. People unpack them, so the tuples never get longer."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Self

from rankfill.arrays import Floats
from rankfill.schemas.results import Basis, FromFeatures


class _Detailed:
    """Gives a named tuple attributes beyond its items."""

    def having(self, **details: Any) -> Self:
        vars(self).update(details)
        return self


class _Cell(NamedTuple):
    row: str
    col: str
    value: float
    std: float | None
    observed: float | None
    basis: Basis


class PredictedCell(_Cell, _Detailed):
    label: str | None = None
    """In a table's text column: the likeliest label, of which `value` is the position."""
    probability: float | None = None
    from_features: FromFeatures | None = None
    """The side that has no entries, and is known by its features alone."""


class _Cells(NamedTuple):
    values: Floats
    std: Floats | None
    basis: list[Basis]


class PredictedCells(_Cells, _Detailed):
    from_features: list[FromFeatures | None] | None = None
    labels: list[str | None] | None = None
    probabilities: list[float | None] | None = None


class _Item(NamedTuple):
    id: str
    value: float


class Ranked(_Item, _Detailed):
    """One item of a list. `value` is the predicted value, or in `similar` the similarity."""

    score: float = float("nan")
    """What the list is ordered by."""
    because: Sequence[str] = ()
    """With `explain`: the row's own cols that count most for it."""
    features: Mapping[str, Any] = MappingProxyType({})


class _Folded(NamedTuple):
    values: Floats
    std: Floats | None
    items: list[Ranked]
    unknown_cols: list[str]
    """Given cols that the model does not know, and so could not learn from."""


class FoldedRow(_Folded, _Detailed):
    labels: list[str | None] | None = None
    probabilities: list[float | None] | None = None
