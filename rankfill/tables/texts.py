"""Many cells of text as spans of one buffer, so that reading makes no object for each."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import polars as pl

from rankfill.arrays import Bytes, Ints, Mask, frozen
from rankfill.numerics.compiling import hot_kernel


@dataclass(frozen=True, eq=False)
class Texts:
    """Cell i is the UTF-8 in `data[starts[i]:stops[i]]`. A table's are indexed [column, line]."""

    data: bytes
    starts: Ints
    stops: Ints

    @classmethod
    def of(cls, cells: pl.Series) -> Self:
        """From a column of strings, whose nulls become empty."""
        data = cells.str.join("").cast(pl.Binary).item()
        sizes = cells.str.len_bytes().fill_null(0).to_numpy().astype(span_type(data))
        stops = np.cumsum(sizes, dtype=sizes.dtype)
        return cls(data, stops - sizes, stops)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, where: Any) -> Self:
        return type(self)(self.data, self.starts[where], self.stops[where])

    def is_empty(self) -> Mask:
        return np.equal(self.starts, self.stops)

    def at(self, position: int) -> str:
        return self.data[self.starts[position] : self.stops[position]].decode()

    def to_list(self) -> list[str]:
        spans = zip(self.starts.tolist(), self.stops.tolist(), strict=True)
        return [self.data[start:stop].decode() for start, stop in spans]

    def to_series(self) -> pl.Series:
        data, starts, stops = self.arrays()
        joined = np.full((stops - starts).sum() + len(starts), 0x1F, np.uint8)
        _join(data, starts, stops, joined)
        return pl.Series([joined[:-1].tobytes()]).cast(pl.String).str.split("\x1f").explode()

    def arrays(self) -> tuple[Bytes, Ints, Ints]:
        """`data`, `starts` and `stops`, flat, as kernels take them."""
        codes = np.frombuffer(self.data, np.uint8)
        return codes, frozen(self.starts.ravel()), frozen(self.stops.ravel())


def span_type(data: bytes) -> type[np.signedinteger[Any]]:
    return np.int32 if len(data) < 2**31 else np.int64


@hot_kernel
def _join(data: Bytes, starts: Ints, stops: Ints, joined: Bytes) -> None:
    """Copy the cells in between ASCII's unit separators. One inside a cell becomes a space."""
    size = 0
    for cell in range(len(starts)):
        for at in range(starts[cell], stops[cell]):
            joined[size] = ord(" ") if data[at] == 0x1F else data[at]
            size += 1
        size += 1
