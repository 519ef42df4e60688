"""PAIRS: finding its two columns of ids, and answering each of its lines."""

from pathlib import Path

import polars as pl

from rankfill.cli import report
from rankfill.dataset import UNKNOWN, Dataset
from rankfill.errors import InvalidInput
from rankfill.model import Model
from rankfill.schemas.reading import ReadAs, ReadLimits, ReadOptions
from rankfill.tables import Cells, read_cells
from rankfill.tables.detection.names import is_unnamed, role_of

_ADDED = ("value", "std", "basis", "label", "probability")


def read_pairs(path: Path, dataset: Dataset, read_as: ReadAs, limits: ReadLimits) -> pl.DataFrame:
    """A column of row ids and one of col ids, with repeats and order kept."""
    try:
        cells = _with_the_right_header(path, dataset, read_as, limits)
        names = _named_columns(cells.as_typed.columns, read_as) or _first_columns(cells)
    except InvalidInput as error:
        raise InvalidInput(f"In {path.name}: {error.detail}", code=error.code) from None
    report.warn(f"In {path.name}: {warning}" for warning in cells.warnings)
    pairs = cells.as_typed.select(names)
    if len(empty := (pairs[:, 0].is_null() | pairs[:, 1].is_null()).arg_true()):
        line = cells.lines[empty[0]]
        raise InvalidInput(f"Line {line} of {path.name} lacks an id. Fill it in, or remove it.")
    if not cells.read_as.header or set(names) & set(_ADDED):
        pairs.columns = ["row", "col"]
    return pairs


def predictions_for(pairs: pl.DataFrame, model: Model) -> pl.DataFrame:
    """The pairs with their values, and the std and basis of each."""
    answer = model.predict_many(pairs[:, 0].to_list(), pairs[:, 1].to_list())
    if unknown := len(pairs) - answer.basis.count("model"):
        report.warn(
            [
                f"{unknown:,} of {len(pairs):,} pairs have an id that the model does not know, and "
                f"get an average; `basis` tells which. Rows were taken from {pairs.columns[0]!r} "
                f"and cols from {pairs.columns[1]!r}."
            ]
        )
    stds = [None] * len(pairs) if answer.std is None else answer.std
    pairs = pairs.with_columns(
        value=pl.Series(answer.values, dtype=pl.Float64),
        std=pl.Series(stds, dtype=pl.Float64),
        basis=pl.Series(answer.basis, dtype=pl.String),
    )
    if not model.dataset.labels:
        return pairs
    return pairs.with_columns(
        pl.col("std").fill_nan(None),
        label=pl.Series(answer.labels, dtype=pl.String),
        probability=pl.Series(answer.probabilities, dtype=pl.Float64),
    )


def _with_the_right_header(
    path: Path, dataset: Dataset, read_as: ReadAs, limits: ReadLimits
) -> Cells:
    """Among ids alone, a header looks like any line. The model's own ids tell them apart."""
    cells = read_cells(path, ReadOptions(), limits)
    if cells.read_as.format not in ("text", "xlsx"):
        return cells
    if cells.read_as.header:
        first_line = cells.as_typed.columns
    else:
        first_line = [cell or "" for cell in cells.as_typed.row(0)]
    has_header = bool(cells.read_as.header)
    if _named_columns(first_line, read_as):
        has_header = True
    elif len(first_line) >= 2:
        row, col = dataset.row_ids.position(first_line[0]), dataset.col_ids.position(first_line[1])
        has_header &= row == col == UNKNOWN
    if has_header == bool(cells.read_as.header):
        return cells
    return read_cells(path, ReadOptions(header=has_header), limits)


def _named_columns(names: list[str], read_as: ReadAs) -> list[str] | None:
    """Those named as in the model's own data, or else as rows and cols usually are."""
    found = []
    for role, own in (("row", read_as.row_column), ("col", read_as.col_column)):
        same = [name for name in names if name == own and read_as.header is not False]
        found += (same or [name for name in names if role_of(name) == role])[:1]
    return found if len(set(found)) == 2 else None


def _first_columns(cells: Cells) -> list[str]:
    names = [name for name in cells.as_typed.columns if name != cells.index_column]
    names = [name for name in names if not is_unnamed(name)]
    if len(names) < 2:
        raise InvalidInput("Each line needs a row id and a col id, in two columns.")
    return names[:2]
