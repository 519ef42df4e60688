"""Everything that a fit leaves behind, and its form as named arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rankfill.arrays import Ints
from rankfill.estimate import Estimate
from rankfill.lookups.fallback import Fallback
from rankfill.lookups.fold_in import RowPrior
from rankfill.lookups.uncertainty import Uncertainty

_GROUPS = {
    "estimate": Estimate,
    "fallback": Fallback,
    "row_prior": RowPrior,
    "uncertainty": Uncertainty,
    "fallback_std": Fallback,
}


@dataclass(frozen=True, eq=False)
class Parts:
    col_support: Ints
    """The number of entries in each col."""
    estimate: Estimate
    fallback: Fallback
    row_prior: RowPrior
    uncertainty: Uncertainty | None = None
    fallback_std: Fallback | None = None

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Arrays named `group.field`. These names are the stored format: do not rename a field."""
        arrays: dict[str, NDArray[Any]] = {"col_support": self.col_support}
        for name in _GROUPS:
            if (group := getattr(self, name)) is not None:
                for field in fields(group):
                    if (value := getattr(group, field.name)) is not None:
                        arrays[f"{name}.{field.name}"] = np.array(value, order="C", copy=None)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        found: dict[str, dict[str, Any]] = {}
        for key, array in arrays.items():
            name, _, field = key.partition(".")
            if name in _GROUPS:
                value = float(array) if array.ndim == 0 else np.asarray(array)
                found.setdefault(name, {})[field] = value
        if "bounds" in found["estimate"]:
            found["estimate"]["bounds"] = tuple(found["estimate"]["bounds"].tolist())
        groups = {name: _GROUPS[name](**values) for name, values in found.items()}
        return cls(np.asarray(arrays["col_support"]), **groups)
