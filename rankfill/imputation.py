"""A table in, and the same table out with its gaps filled."""

import os
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rankfill.errors import InvalidInput
from rankfill.fitting import fit
from rankfill.fitting.progress import Listener
from rankfill.model import Model
from rankfill.output import export_file
from rankfill.schemas.params import FitParams
from rankfill.schemas.reading import ReadOptions
from rankfill.schemas.tables import ColumnScore
from rankfill.tables import read_data
from rankfill.tables.exports.sheets import spans
from rankfill.tables.filling.files import distinct_names, table_file
from rankfill.tables.filling.fills import Fills
from rankfill.tables.filling.typed import filled_object
from rankfill.tables.filling.views import errors_of, mask_of, value_frames
from rankfill.tables.origin import Origin


def impute(table: Any, *, read: ReadOptions | None = None, **options: Any) -> Any:
    """A copy of a pandas or polars frame, or of an array, with its gaps filled.

    `options` are the fields of `FitParams`. What stays unfilled is told by a Python warning.
    """
    imputation = Imputation.of(table, read=read, **options)
    for warning in imputation.reading_warnings:
        warnings.warn(warning, stacklevel=2)
    return imputation.table


@dataclass(frozen=True, eq=False)
class Imputation:
    """A filled table, with all that is known of its fills. A file's table is a polars frame."""

    model: Model
    reading_warnings: list[str]
    _given: Any

    @classmethod
    def of(
        cls,
        table: Any,
        *,
        read: ReadOptions | None = None,
        on_iteration: Listener | None = None,
        **options: Any,
    ) -> "Imputation":
        """Fit a frame, an array or a file."""
        params, read = FitParams.of(**options), read or ReadOptions()
        if read.kind not in ("auto", "table"):
            detail = f"A table is read with kind=table, not {read.kind}. Leave `kind` out."
            raise InvalidInput(detail, code="invalid_option")
        if isinstance(table, list | tuple):
            table = _as_array(table)
        dataset, read_as, notes = read_data(table, read.model_copy(update={"kind": "table"}))
        if not dataset.source and len(empty := np.flatnonzero(dataset.entries.col_counts() == 0)):
            notes.append(f"Columns with no value at all stay empty: {str(empty)[1:-1]}.")
        model = fit(dataset, params, on_iteration=on_iteration)
        model.read_as = read_as
        model.result.warnings[:0] = notes
        return cls(model, notes, table)

    @cached_property
    def table(self) -> Any:
        """With the best guess in each gap."""
        return self._filled(None)

    def draws(self, count: int) -> list[Any]:
        """Tables whose gaps are drawn at random, for multiple imputation."""
        return [self._filled(draw) for draw in range(1, count + 1)]

    @cached_property
    def mask(self) -> Any:
        """True where a cell was filled."""
        return self._shaped([mask_of(self.model, self._origin, span) for span in self._spans])

    @cached_property
    def errors(self) -> Any:
        """A filled number's standard deviation, or the chance that a filled label is wrong."""
        return self._shaped([errors_of(self.model, self._origin, span) for span in self._spans])

    @property
    def scores(self) -> list[ColumnScore]:
        """Each column's error on held-out cells, beside that of its mean or commonest label."""
        return self.model.result.columns

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the filled table, in the format that the name promises."""
        with export_file(Path(path), "table", None) as (file, format):
            file.writelines(table_file(Fills.of(self.model, self._origin), format))

    @cached_property
    def _origin(self) -> Origin:
        return Origin.of(self.model.dataset)

    @property
    def _spans(self) -> list[slice]:
        return [*spans(self.model.dataset.shape[0], len(self._origin.facts.names))]

    def _filled(self, draw: int | None) -> Any:
        fills = Fills.of(self.model, self._origin, draw)
        if hasattr(self._given, "shape") or isinstance(self._given, pl.LazyFrame):
            return filled_object(self._given, fills)
        frame = pl.concat(value_frames(fills, iter(self._spans)))
        frame.columns = distinct_names(self._origin.facts)
        return frame

    def _shaped(self, pieces: list[NDArray[Any]]) -> Any:
        """Cells by row and column, in the form of `table`."""
        given, facts, cells = self._given, self._origin.facts, np.concatenate(pieces)
        if not hasattr(given, "shape"):
            return pl.from_numpy(cells, distinct_names(facts), orient="row").fill_nan(None)
        # Rows that were skipped have no fills.
        blank = False if cells.dtype == np.bool_ else np.nan
        whole = np.full((len(given), cells.shape[1] - facts.levels), blank, cells.dtype)
        whole[self._origin.lines - 1] = cells[:, facts.levels :]
        if isinstance(given, pl.DataFrame):
            return pl.from_numpy(whole, given.columns, orient="row").fill_nan(None)
        if hasattr(given, "columns"):
            return type(given)(whole, given.index, given.columns)
        return whole.reshape(given.shape)


def _as_array(rows: Any) -> NDArray[Any]:
    """Lists of cells become an array. Records are left to the reader."""
    if not all(isinstance(row, list | tuple) for row in rows):
        return rows  # type: ignore[no-any-return]
    if len({*map(len, rows)}) > 1:
        raise InvalidInput("The rows are not all of one length. Use None for a gap.")
    has_text = any(isinstance(cell, str | bool) for row in rows for cell in row)
    return np.array(rows, object if has_text else float)
