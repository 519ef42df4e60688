"""What an id's features say of its offset and factors, while it has no entries."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from rankfill.arrays import Floats
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked


@dataclass(frozen=True, eq=False)
class FeaturePrior:
    """(offset, factors) is N(`[1, terms] @ coefficients`, diag(`variances`)).

    A row's own prior uses its features too, but only for what its entries' pattern leaves open.
    """

    KIND: ClassVar[str] = "feature_prior"
    VERSION: ClassVar[int] = 1

    coefficients: Floats
    """(1 + terms, 1 + rank). A col's offset is before its scale."""
    variances: Floats
    """(1 + rank,)"""

    def means(self, terms: Any) -> Floats:
        """(ids, 1 + rank), from dense or sparse terms (ids, terms)."""
        return np.asarray(self.coefficients[0] + terms @ self.coefficients[1:])

    def to_arrays(self) -> dict[str, Any]:
        return {"coefficients": self.coefficients, "variances": self.variances}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        variances = checked(arrays["variances"], "f8", None)
        return cls(checked(arrays["coefficients"], "f8", None, len(variances)), variances)
