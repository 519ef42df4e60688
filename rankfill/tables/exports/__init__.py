"""A model as a file, made piece by piece so that memory does not grow with the matrix."""

from collections.abc import Iterator
from typing import get_args

import polars as pl

from rankfill.errors import InvalidInput
from rankfill.model import Model
from rankfill.schemas.exports import ExportFormat, ExportWhat
from rankfill.schemas.reading import ReadAs
from rankfill.tables.exports.arrays import completed_arrays, factor_arrays
from rankfill.tables.exports.sheets import factor_sheet, list_sheet, long_sheet, wide_sheet
from rankfill.tables.exports.writers import Sheet, as_csv, as_npz, as_parquet

MEDIA_TYPES: dict[ExportFormat, str] = {
    "csv": "text/csv; charset=utf-8",
    "parquet": "application/vnd.apache.parquet",
    "npz": "application/zip",
}


def export(
    model: Model, what: ExportWhat, format: ExportFormat, read_as: ReadAs, n: int = 10
) -> Iterator[bytes]:
    """The model's factors, or the completed matrix in the layout that `read_as` tells."""
    for name, value, choices in (("what", what, ExportWhat), ("format", format, ExportFormat)):
        if value not in get_args(choices):
            detail = f"{name} is {value!r}; use one of {', '.join(get_args(choices))}."
            raise InvalidInput(detail, code="invalid_parameter")
    if what == "model":
        return model.file_pieces(read_as)
    if what == "recommendations":
        if format == "npz":
            raise InvalidInput("Lists are written as csv or parquet.", code="invalid_parameter")
        sheet = list_sheet(model, read_as, n)
    elif format == "npz":
        return as_npz(factor_arrays(model) if what == "factors" else completed_arrays(model))
    elif what == "factors":
        sheet = factor_sheet(model)
    else:
        sheet = (long_sheet if read_as.layout == "long" else wide_sheet)(model, read_as)
    return _written(sheet, format)


def export_frame(frame: pl.DataFrame, format: ExportFormat) -> Iterator[bytes]:
    return _written(Sheet(frame.columns, iter([frame])), format)


def _written(sheet: Sheet, format: ExportFormat) -> Iterator[bytes]:
    return as_csv(sheet) if format == "csv" else as_parquet(sheet)
