"""What a dataset of `kind=table` keeps of its source, so that it can be given back.

Every decision of the reader is stored, so a later reader that would decide otherwise does no harm.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import BaseModel

from rankfill.arrays import Bytes, Ints
from rankfill.dataset import Dataset
from rankfill.errors import InvalidInput
from rankfill.schemas.reading import Format
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import as_json_array, checked, from_json_array
from rankfill.stored.stamps import NONSENSE
from rankfill.tables.styles import NumberStyle, decimals_of
from rankfill.tables.table import JsonShape


class Facts(BaseModel):
    format: Format
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    json_shape: JsonShape | None = None
    has_header: bool = False
    names: list[str]
    """Of all the source's columns."""
    levels: int = 0
    """How many of the first columns are a frame's index."""
    id_position: int | None = None
    positions: list[int]
    """Each col's place among the columns."""
    styles: list[NumberStyle | None]
    """By col. A col of labels has none."""


@dataclass(frozen=True, eq=False)
class Origin:
    facts: Facts
    file: Bytes
    """Unpacked. Empty for a frame or an array."""
    lines: Ints
    """Each row's line, or its row in a sheet or a frame, from 1. JSON counts back from -1."""
    kept_cells: Ints
    """Cells that are neither entries nor gaps, in order, as `row * columns + position`."""
    kept_text: Bytes
    kept_starts: Ints
    """Kept cell k holds the UTF-8 of `kept_text[kept_starts[k]:kept_starts[k + 1]]`."""
    empty_cols: tuple[int, ...] = ()
    """Only a matrix has any. They are not filled."""

    @classmethod
    def of(cls, dataset: Dataset) -> Self:
        if dataset.kind != "table":
            raise InvalidInput(
                f"This dataset was read as {dataset.kind}, which keeps the entries and not the "
                "table around them. Upload the file with kind=table, and fit that.",
                code="not_a_table",
            )
        if not dataset.source:
            return cls._of_a_matrix(dataset)
        try:
            return cls._from_arrays(dataset.source, dataset)
        except NONSENSE as error:
            detail = f"What this dataset keeps of its table is damaged ({error}). Upload it again."
            raise InvalidInput(detail, code="damaged_file") from error

    def kept_among(self, first: int, stop: int) -> tuple[Ints, Ints, slice]:
        """The rows and positions of the kept cells in these rows, and their numbers."""
        width = len(self.facts.names)
        span = slice(*np.searchsorted(self.kept_cells, [first * width, stop * width]).tolist())
        rows, positions = np.divmod(self.kept_cells[span], width)
        return rows, positions, span

    def kept(self, number: int) -> str:
        start, stop = self.kept_starts[number : number + 2]
        return self.kept_text[start:stop].tobytes().decode(errors="replace")

    def to_arrays(self) -> Arrays:
        arrays = {
            name: array for name, array in vars(self).items() if isinstance(array, np.ndarray)
        }
        return arrays | {"facts": as_json_array(self.facts.model_dump(exclude_defaults=True))}

    @classmethod
    def _from_arrays(cls, arrays: Arrays, dataset: Dataset) -> Self:
        facts, (rows, cols) = Facts.model_validate(from_json_array(arrays["facts"])), dataset.shape
        cells = checked(arrays["kept_cells"], "i8", None)
        are_labels = [style is None for style in facts.styles]
        if (
            len(facts.positions) != cols
            or not {*facts.positions, facts.id_position or 0} <= {*range(len(facts.names))}
            or are_labels != (dataset.label_counts() > 0).tolist()
            or np.any(cells[1:] <= cells[:-1])
        ):
            raise ValueError("its columns are not the dataset's")
        return cls(
            facts,
            checked(arrays["file"], "u1", None),
            checked(arrays["lines"], "i8", rows),
            cells,
            checked(arrays["kept_text"], "u1", None),
            checked(arrays["kept_starts"], "i8", len(cells) + 1),
        )

    @classmethod
    def _of_a_matrix(cls, dataset: Dataset) -> Self:
        (rows, cols), labels = dataset.shape, dataset.labels or {}
        styles = [
            None if col in labels else NumberStyle(decimals=decimals)
            for col, decimals in enumerate(decimals_of(dataset.entries.dense()))
        ]
        names, positions = dataset.col_ids.names, [*range(cols)]
        facts = Facts(format="array", names=names, positions=positions, styles=styles)
        nothing, starts = np.empty(0, np.uint8), np.zeros(1, np.int64)
        empty = tuple(np.flatnonzero(dataset.entries.col_counts() == 0).tolist())
        return cls(facts, nothing, np.arange(1, rows + 1), starts[:0], nothing, starts, empty)
