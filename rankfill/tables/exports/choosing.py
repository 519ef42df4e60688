"""A model or a dataset as a file, made piece by piece so that memory stays small."""

from collections.abc import Iterator
from typing import Any, Literal, get_args

import polars as pl

from rankfill.dataset import Dataset
from rankfill.errors import InvalidInput
from rankfill.model import Model
from rankfill.schemas.exports import ExportFormat, ExportWhat, FileFormat
from rankfill.schemas.features import Side
from rankfill.schemas.reading import ReadAs
from rankfill.tables.exports.arrays import completed_arrays, factor_arrays
from rankfill.tables.exports.entries import entry_arrays, entry_sheet, feature_sheet
from rankfill.tables.exports.sheets import factor_sheet, list_sheet, long_sheet, wide_sheet
from rankfill.tables.exports.writers import Sheet, as_csv, as_npz, as_parquet
from rankfill.tables.filling.files import companion_file, table_file
from rankfill.tables.filling.fills import Fills
from rankfill.tables.filling.views import errors_of, mask_of
from rankfill.tables.origin import Origin

MEDIA_TYPES: dict[FileFormat, str] = {
    "csv": "text/csv; charset=utf-8",
    "parquet": "application/vnd.apache.parquet",
    "npz": "application/zip",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "json": "application/json",
}


def export(
    model: Model,
    what: ExportWhat,
    format: FileFormat | None,
    read_as: ReadAs,
    n: int = 10,
    draw: int | None = None,
) -> Iterator[bytes]:
    """`what` of a model. Without a `format`, a table has its file's and all else is CSV.

    `n` is the length of each list. `draw` fills a table at random; the same number, the same way.
    """
    _require("what", what, ExportWhat)
    _require("format", format or "csv", FileFormat)
    if draw is not None and what != "table":
        raise InvalidInput("draw is for what=table. Leave it out.", code="invalid_parameter")
    if what == "model":
        return model.file_pieces(read_as)
    if what == "table":
        return table_file(Fills.of(model, Origin.of(model.dataset), draw), format)
    if what in ("mask", "errors"):
        return companion_file(model, mask_of if what == "mask" else errors_of, format)
    _require("format", format or "csv", ExportFormat)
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


def export_entries(dataset: Dataset, format: FileFormat, read_as: ReadAs) -> Iterator[bytes]:
    """The entries themselves, or under `kind=table` the table with its gaps."""
    if dataset.kind == "table":
        return table_file(Fills.none(dataset, Origin.of(dataset)), format)
    _require("format", format, ExportFormat)
    if format == "npz":
        return as_npz(entry_arrays(dataset))
    return _written(entry_sheet(dataset, read_as), format)


def export_features(dataset: Dataset, side: Side, format: FileFormat) -> Iterator[bytes]:
    """A line for each id that has features, with the cells as they were typed."""
    if (features := dataset.features(side)) is None:
        raise InvalidInput(f"The dataset's {side}s have no features.", code="no_features")
    _require("format", format, Literal["csv", "parquet"])
    return _written(feature_sheet(dataset.ids(side), features), format)


def export_frame(frame: pl.DataFrame, format: FileFormat | None) -> Iterator[bytes]:
    return _written(Sheet(frame.columns, iter([frame])), format)


def _require(name: str, value: str, choices: Any) -> None:
    if value not in get_args(choices):
        detail = f"{name} is {value!r}; use one of {', '.join(get_args(choices))}."
        raise InvalidInput(detail, code="invalid_parameter")


def _written(sheet: Sheet, format: FileFormat | None) -> Iterator[bytes]:
    return as_parquet(sheet) if format == "parquet" else as_csv(sheet)
