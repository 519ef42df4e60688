"""A model as a file, made piece by piece so that memory does not grow with the matrix."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple, get_args

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rankfill.dataset import Ids
from rankfill.errors import InvalidInput
from rankfill.model import Model
from rankfill.schemas.exports import ExportFormat, ExportWhat
from rankfill.schemas.reading import ReadAs
from rankfill.tables.cells import is_unnamed

MEDIA_TYPES: dict[ExportFormat, str] = {
    "csv": "text/csv; charset=utf-8",
    "parquet": "application/vnd.apache.parquet",
    "npz": "application/zip",
}

_PIECE_CELLS = 500_000
_FORMULA = r"^(?:[\t\r]|\s*[-=+@])"
_PLAIN_NUMBER = r"^-[0-9]+(?:\.[0-9]+)?$"


class _Sheet(NamedTuple):
    names: list[str]
    pieces: Iterator[pl.DataFrame]
    has_header: bool = True


class _Array(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    pieces: Iterable[NDArray[Any]]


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
        sheet = _list_sheet(model, read_as, n)
    elif format == "npz":
        return _npz(_factor_arrays(model) if what == "factors" else _completed_arrays(model))
    elif what == "factors":
        sheet = _factor_sheet(model)
    else:
        sheet = (_long_sheet if read_as.layout == "long" else _wide_sheet)(model, read_as)
    return _csv(sheet) if format == "csv" else _parquet(sheet)


def _spans(rows: int, width: int) -> Iterator[slice]:
    # A piece costs something for each column, so very wide ones get a few rows at least.
    step = max(_PIECE_CELLS // max(width, 1), min(width // 500, 8 * _PIECE_CELLS // (width + 1)), 1)
    return (slice(first, min(first + step, rows)) for first in range(0, rows, step))


def _completed(model: Model) -> Iterator[tuple[slice, NDArray[Any]]]:
    for span in _spans(*model.dataset.shape):
        yield span, model.completed_rows(span.start, span.stop)


def _texts(names: list[str]) -> pl.Series:
    return pl.Series(names, dtype=pl.String)


def _long_sheet(model: Model, read_as: ReadAs) -> _Sheet:
    given = [read_as.row_column, read_as.col_column, read_as.value_column]
    names = [name for name in given if name] if read_as.header else []
    col_ids = _texts(model.dataset.col_ids.names)

    def pieces() -> Iterator[pl.DataFrame]:
        for span, values in _completed(model):
            rows, cols = np.divmod(np.arange(values.size, dtype=np.uint32), values.shape[1])
            row_ids = _texts(model.dataset.row_ids.names[span])
            yield pl.DataFrame(
                {"row": row_ids.gather(rows), "col": col_ids.gather(cols), "value": values.ravel()}
            )

    return _Sheet(names if len(set(names)) == 3 else ["row", "col", "value"], pieces())


def _list_sheet(model: Model, read_as: ReadAs, n: int) -> _Sheet:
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

    return _Sheet(sides + numbers, pieces())


def _wide_sheet(model: Model, read_as: ReadAs) -> _Sheet:
    """Ids that the table lacked are left out again, unless entries with others were appended."""
    row_ids, col_ids = model.dataset.row_ids, model.dataset.col_ids
    with_ids = read_as.row_column is not None or not _are_positions(row_ids)
    corner = read_as.row_column if read_as.header else None
    # A column without a name is known by its position.
    corner = "row" if corner is None else "" if corner.isdigit() or is_unnamed(corner) else corner
    while corner in col_ids.names:
        corner += "_"

    def pieces() -> Iterator[pl.DataFrame]:
        for span, values in _completed(model):
            piece = pl.from_numpy(values, orient="row")
            ids = _texts(row_ids.names[span]).alias("row")
            yield piece.insert_column(0, ids) if with_ids else piece

    has_header = bool(read_as.header) or not _are_positions(col_ids)
    return _Sheet([corner] * with_ids + col_ids.names, pieces(), has_header)


def _are_positions(ids: Ids) -> bool:
    return all(name == str(position) for position, name in enumerate(ids))


def _factor_sheet(model: Model) -> _Sheet:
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
            for span in _spans(len(ids), len(numeric)):
                size = span.stop - span.start
                own = (array[span] for array in (limits[side], offsets, scales, factors))
                numbers = np.column_stack([np.full(size, estimate.mean), *own])
                texts = pl.DataFrame({"side": [side] * size, "id": _texts(ids.names[span])})
                yield texts.hstack(pl.from_numpy(numbers, orient="row"))

    return _Sheet(["side", "id", *numeric], pieces())


def _csv(sheet: _Sheet) -> Iterator[bytes]:
    if sheet.has_header:
        names = pl.select(_as_inert(pl.lit(_texts(sheet.names)))).to_series()
        yield ",".join(map(_csv_field, names)).encode() + b"\n"
    for piece in sheet.pieces:
        written = io.BytesIO()
        piece.with_columns(_as_inert(pl.col(pl.String))).write_csv(written, include_header=False)
        yield written.getvalue()


def _as_inert(text: pl.Expr) -> pl.Expr:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    runs = text.str.contains(_FORMULA) & ~text.str.contains(_PLAIN_NUMBER)
    return pl.when(runs).then(text.str.replace("^", "'")).otherwise(text)


def _csv_field(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if set(text) & set('",\r\n') else text


class _Outlet(io.RawIOBase):
    """A file that a writer fills and a generator drains."""

    def __init__(self) -> None:
        self._waiting: list[bytes] = []
        self._size = 0

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._waiting.append(bytes(data))
        self._size += len(self._waiting[-1])
        return len(self._waiting[-1])

    def tell(self) -> int:
        return self._size

    def drain(self) -> bytes:
        data, self._waiting = b"".join(self._waiting), []
        return data


def _parquet(sheet: _Sheet) -> Iterator[bytes]:
    # Imported here: it is slow to load, and most processes never see a Parquet file.
    import pyarrow.parquet as pq

    names = [name or "__index_level_0__" for name in sheet.names]
    tables = (piece.to_arrow().rename_columns(names) for piece in sheet.pieces)
    first, outlet = next(tables), _Outlet()
    # Filled values seldom repeat, so only ids gain from a dictionary.
    texts = [field.name for field in first.schema if field.type != "double"]
    with pq.ParquetWriter(outlet, first.schema, use_dictionary=texts) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
            yield outlet.drain()
    yield outlet.drain()


def _id_arrays(model: Model) -> dict[str, _Array]:
    """Fixed-width text, which NumPy loads without pickle."""

    def array(ids: Ids) -> _Array:
        longest = max(map(len, ids))
        dtype = np.dtype(f"U{longest}")
        pieces = (np.array(ids.names[span], dtype) for span in _spans(len(ids), longest))
        return _Array((len(ids),), dtype, pieces)

    return {"row_ids": array(model.dataset.row_ids), "col_ids": array(model.dataset.col_ids)}


def _completed_arrays(model: Model) -> dict[str, _Array]:
    pieces = (values for _, values in _completed(model))
    return _id_arrays(model) | {"values": _Array(model.dataset.shape, np.dtype(float), pieces)}


def _factor_arrays(model: Model) -> dict[str, _Array]:
    estimate = model.estimate
    arrays = _id_arrays(model)
    arrays["mean"] = _Array((), np.dtype(float), [np.array(estimate.mean)])
    arrays["bounds"] = _Array((2,), np.dtype(float), [np.array(estimate.limits)])
    arrays["col_bounds"] = _Array(estimate.col_limits.shape, np.dtype(float), [estimate.col_limits])
    for name in ("row_offsets", "col_offsets", "col_scales", "row_factors", "col_factors"):
        whole = getattr(estimate, name)
        pieces = map(whole.__getitem__, _spans(len(whole), whole[0].size))
        arrays[name] = _Array(whole.shape, np.dtype(float), pieces)
    return arrays


def _npz(arrays: dict[str, _Array]) -> Iterator[bytes]:
    outlet = _Outlet()
    with zipfile.ZipFile(outlet, "w") as archive:
        for name, (shape, dtype, pieces) in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
                for piece in pieces:
                    member.write(piece.astype(dtype, copy=False).tobytes())
                    yield outlet.drain()
    yield outlet.drain()
