"""The features of all rows, or of all cols, by position."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial, reduce
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.features.column import GAP, Column
from rankfill.features.design import Design, Terms, design_of, terms_for
from rankfill.features.types import typed
from rankfill.features.where import refusal, satisfying
from rankfill.ids import Ids
from rankfill.schemas.features import FeatureColumn, FeatureSummary, FeatureValue
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import as_json_array, checked, from_json_array, pack, under, unpack

EVERY_COLUMN = "*"
_REMEMBERED_CONDITIONS = 64


@dataclass(frozen=True, eq=False)
class Features:
    KIND: ClassVar[str] = "features"
    VERSION: ClassVar[int] = 1

    id_column: str
    described: Mask
    """(ids,): those that have a line in the table."""
    columns: Mapping[str, Column]
    terms: Sequence[Terms] = ()

    @cached_property
    def design(self) -> Design:
        return design_of(self.columns, self.terms, self.described)

    def terms_at(self, position: int) -> Floats:
        """(terms,)"""
        matrix = self.design.matrix
        terms, own = np.zeros(matrix.shape[1]), slice(*matrix.indptr[position : position + 2])
        terms[matrix.indices[own]] = matrix.data[own]
        return terms

    def terms_for(self, values: Mapping[str, Any]) -> Floats:
        """(terms,), for a new id with these features."""
        self.check_names(values)
        own = {name: column.of_cell(values.get(name)) for name, column in self.columns.items()}
        return np.asarray(design_of(own, self.terms, np.ones(1, bool)).matrix.toarray()[0])

    def satisfying(self, conditions: Sequence[str]) -> Mask:
        """(ids,), which the caller must not change."""
        return reduce(np.logical_and, map(self._satisfying_one, conditions))

    def shown(self, positions: Ints, names: Sequence[str]) -> list[dict[str, FeatureValue]]:
        if EVERY_COLUMN in names and EVERY_COLUMN not in self.columns:
            names = list(self.columns)
        # `a,b` is two names, unless it is itself a column's.
        names = [n for name in names for n in ([name] if name in self.columns else name.split(","))]
        self.check_names(names)
        columns = [self.columns[name] for name in dict.fromkeys(names)]
        return [{own.name: own.value(at) for own in columns} for at in positions.tolist()]

    def check_names(self, names: Sequence[str] | Mapping[str, Any]) -> None:
        for name in names:
            if name not in self.columns:
                raise refusal(f"There is no feature {name!r}", self.columns)

    def summary(self) -> FeatureSummary:
        columns = [
            FeatureColumn(
                name=name,
                type=column.type,
                missing=int(np.sum(self.described & (column.codes == GAP))),
                distinct=column.distinct,
            )
            for name, column in self.columns.items()
        ]
        described = int(self.described.sum())
        return FeatureSummary(id_column=self.id_column, described=described, columns=columns)

    def at(self, positions: Ints) -> Self:
        """For the ids at these positions, where -1 is one without features."""
        columns = {name: column.at(positions) for name, column in self.columns.items()}
        described = np.append(self.described, False)[positions]
        return replace(self, described=described, columns=columns)

    def padded(self, size: int) -> Self:
        """With more ids at the end."""
        if size == len(self.described):
            return self
        positions = np.arange(size)
        return self.at(np.where(positions < len(self.described), positions, -1))

    def overlaid(self, newer: Self) -> Self:
        """For the same ids, the newer cells over these. Known columns keep types and terms."""
        columns = dict(self.columns)
        for name, new in newer.columns.items():
            if (old := columns.get(name)) and old.texts:
                new = old.overlaid(new)
            columns[name] = new
        return replace(self, described=self.described | newer.described, columns=columns)

    def studied(self) -> Self:
        """With types and terms found afresh, as before a fit."""
        columns = {name: typed(column) for name, column in self.columns.items()}
        return replace(self, columns=columns, terms=terms_for(list(columns.values())))

    def to_arrays(self) -> dict[str, Any]:
        about = {
            "id_column": self.id_column,
            "width": len(self.columns),
            "terms": [terms.model_dump() for terms in self.terms],
        }
        return {"about": as_json_array(about), "described": self.described} | {
            f"{place}.{name}": array
            for place, column in enumerate(self.columns.values())
            for name, array in column.to_arrays().items()
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        about, described = from_json_array(arrays["about"]), checked(arrays["described"], "?", None)
        stored = (under(arrays, str(place)) for place in range(about["width"]))
        columns = {c.name: c for c in (Column.from_arrays(own, len(described)) for own in stored)}
        terms = [Terms.model_validate(terms) for terms in about["terms"]]
        if not all(own.column in columns for own in terms):
            raise ValueError("terms are of a column that is missing")
        return cls(str(about["id_column"]), described, columns, terms)

    def __getstate__(self) -> dict[str, Any]:
        return self.to_arrays()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(self.from_arrays(state)))

    @cached_property
    def _satisfying_one(self) -> Callable[[str], Mask]:
        return lru_cache(_REMEMBERED_CONDITIONS)(partial(satisfying, columns=self.columns))


class FeatureTable(NamedTuple):
    """Features as they were read: by their own ids, and not yet a dataset's."""

    ids: Ids
    features: Features

    def at(self, lines: Ints) -> "FeatureTable":
        return FeatureTable(Ids(map(self.ids.__getitem__, lines.tolist())), self.features.at(lines))

    def overlaid(self, newer: "FeatureTable") -> "FeatureTable":
        ids = self.ids.extended(newer.ids)
        over = newer.features.at(newer.ids.exact_positions(ids))
        return FeatureTable(ids, self.features.padded(len(ids)).overlaid(over))

    def to_arrays(self) -> Arrays:
        return {"ids": as_json_array(self.ids.names)} | pack({"features": self.features})

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "FeatureTable":
        if (features := unpack(arrays, "features", Features)) is None:
            raise ValueError("the features are missing")
        return cls(Ids(from_json_array(arrays["ids"])), features)
