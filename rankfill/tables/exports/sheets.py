"""What is exported as lines and columns, piece by piece."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rankfill.dataset import Ids
from rankfill.model import Model
from rankfill.schemas.reading import ReadAs
from rankfill.tables.detection.names import is_unnamed
from rankfill.tables.exports.writers import Sheet

_PIECE_CELLS = 250_000


def spans(rows: int, width: int, as_columns: bool = True) -> Iterator[slice]:
    # A piece costs something for each column, so very wide ones get a few rows at least.
    worth_the_columns = as_columns * min(width // 500, 8 * _PIECE_CELLS // (width + 1))
    step = max(_PIECE_CELLS // max(width, 1), worth_the_columns, 1)
    return (slice(first, min(first + step, rows)) for first in range(0, rows, step))


def completed(model: Model, as_columns: bool = False) -> Iterator[tuple[slice, NDArray[Any]]]:
    for span in spans(*model.dataset.shape, as_columns):
        yield span, model.completed_rows(span.start, span.stop)


def _texts(names: list[str]) -> pl.Series:
    return pl.Series(names, dtype=pl.String)


def long_sheet(model: Model, read_as: ReadAs) -> Sheet:
    given = [read_as.row_column, read_as.col_column, read_as.value_column]
    names = [name for name in given if name] if read_as.header else []
    col_ids = _texts(model.dataset.col_ids.names)

    def pieces() -> Iterator[pl.DataFrame]:
        for span, values in completed(model):
            rows, cols = np.divmod(np.arange(values.size, dtype=np.uint32), values.shape[1])
            row_ids = _texts(model.dataset.row_ids.names[span])
            yield pl.DataFrame(
                {"row": row_ids.gather(rows), "col": col_ids.gather(cols), "value": values.ravel()}
            )

    return Sheet(names if len(set(names)) == 3 else ["row", "col", "value"], pieces())


def list_sheet(model: Model, read_as: ReadAs, n: int) -> Sheet:
    """One line for each item of each row's list, best first."""
    row_ids, col_ids = _texts(model.dataset.row_ids.names), _texts(model.dataset.col_ids.names)
    numbers = (
        ["rank", "score"] if model.dataset.kind == "interactions" else ["rank", "score", "value"]
    )
    given = [name for name in (read_as.row_column, read_as.col_column) if name and read_as.header]
    sides = given if len({*given} - {*numbers}) == 2 else ["row", "col"]

    def pieces() -> Iterator[pl.DataFrame]:
        for rows, places, cols, values, scores in model.lists.of_all_rows(n):
            ids = {"row": row_ids.gather(rows), "col": col_ids.gather(cols)}
            piece = pl.DataFrame(ids | {"rank": places + 1, "score": scores, "value": values})
            yield piece.select(*ids, *numbers)

    return Sheet(sides + numbers, pieces())


def wide_sheet(model: Model, read_as: ReadAs) -> Sheet:
    """Ids that the table lacked are left out again, unless entries with others were appended."""
    row_ids, col_ids = model.dataset.row_ids, model.dataset.col_ids
    with_ids = read_as.row_column is not None or not _are_positions(row_ids)
    corner = read_as.row_column if read_as.header else None
    # A column without a name is known by its position.
    corner = "row" if corner is None else "" if corner.isdigit() or is_unnamed(corner) else corner
    while corner in col_ids.names:
        corner += "_"

    def pieces() -> Iterator[pl.DataFrame]:
        for span, values in completed(model, as_columns=True):
            piece = pl.from_numpy(values, orient="row")
            piece = piece.with_columns(
                _texts([*labels]).gather(values[:, col].astype(int)).alias(piece.columns[col])
                for col, labels in (model.dataset.labels or {}).items()
            )
            ids = _texts(row_ids.names[span]).alias("row")
            yield piece.insert_column(0, ids) if with_ids else piece

    has_header = bool(read_as.header) or not _are_positions(col_ids)
    return Sheet([corner] * with_ids + col_ids.names, pieces(), has_header)


def _are_positions(ids: Ids) -> bool:
    return all(name == str(position) for position, name in enumerate(ids))


def factor_sheet(model: Model) -> Sheet:
    """One line for each row and each col. A cell is clipped to its col's `low` and `high`."""
    estimate, dataset = model.estimate, model.dataset
    rank = estimate.row_factors.shape[1]
    row_scales = np.ones(len(dataset.row_ids))
    limits = {"row": np.tile(estimate.limits, (len(row_scales), 1)), "col": estimate.col_limits.T}
    sides = (
        ("row", dataset.row_ids, estimate.row_offsets, row_scales, estimate.row_factors),
        ("col", dataset.col_ids, estimate.col_offsets, estimate.col_scales, estimate.col_factors),
    )
    numeric = ["mean", "low", "high", "offset", "scale", *(f"factor_{k}" for k in range(rank))]

    def pieces() -> Iterator[pl.DataFrame]:
        for side, ids, offsets, scales, factors in sides:
            for span in spans(len(ids), len(numeric)):
                size = span.stop - span.start
                own = (array[span] for array in (limits[side], offsets, scales, factors))
                numbers = np.column_stack([np.full(size, estimate.mean), *own])
                texts = pl.DataFrame({"side": [side] * size, "id": _texts(ids.names[span])})
                yield texts.hstack(pl.from_numpy(numbers, orient="row"))

    return Sheet(["side", "id", *numeric], pieces())
