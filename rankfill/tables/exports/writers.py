"""Sheets and arrays as the bytes of a file."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

_FORMULA = r"^(?:[\t\r]|\s*[-=+@])"
_PLAIN_NUMBER = r"^-[0-9]+(?:\.[0-9]+)?$"


class Sheet(NamedTuple):
    names: list[str]
    pieces: Iterator[pl.DataFrame]
    has_header: bool = True
    # Without quotes, blanks around an id or a `#` before it would not be read back.
    quotes_text: bool = False


class Array(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    pieces: Iterable[NDArray[Any]]


def as_csv(sheet: Sheet) -> Iterator[bytes]:
    if sheet.has_header:
        names = pl.select(_as_inert(pl.lit(pl.Series(sheet.names, dtype=pl.String)))).to_series()
        yield ",".join(map(_csv_field, names)).encode() + b"\n"
    for piece in sheet.pieces:
        written = io.BytesIO()
        piece.with_columns(_as_inert(pl.col(pl.String))).write_csv(
            written,
            include_header=False,
            quote_style="non_numeric" if sheet.quotes_text else "necessary",
        )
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


def as_parquet(sheet: Sheet) -> Iterator[bytes]:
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


def as_npz(arrays: dict[str, Array]) -> Iterator[bytes]:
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
