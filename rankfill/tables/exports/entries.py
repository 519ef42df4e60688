"""A dataset's own entries or features, as a file that reads back as the same."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rankfill.dataset import Dataset, Ids
from rankfill.features.table import Features
from rankfill.schemas.reading import ReadAs
from rankfill.tables.detection.names import role_of
from rankfill.tables.exports.arrays import id_arrays
from rankfill.tables.exports.sheets import spans
from rankfill.tables.exports.writers import Array, Sheet
from rankfill.tables.formats.matrices import OUR_KIND

_USUAL_NAMES = {"row": "row", "col": "col", "value": "value", "time": "timestamp"}


def entry_sheet(dataset: Dataset, read_as: ReadAs) -> Sheet:
    """One entry a line. A column keeps its name if the reader would know it by that."""
    entries, times = dataset.entries, dataset.times
    row_ids, col_ids = (
        pl.Series(ids.names, dtype=pl.String) for ids in (dataset.row_ids, dataset.col_ids)
    )
    numbers = {} if times is None else {"time": times}
    # Without a column of values, the file says by itself that it holds interactions.
    if dataset.kind != "interactions" or np.any(entries.values != 1):
        numbers = {"value": entries.values} | numbers

    def name_of(part: str) -> str:
        own: str = getattr(read_as, f"{part}_column") or ""
        return own if part != "time" and role_of(own) == part else _USUAL_NAMES[part]

    def pieces() -> Iterator[pl.DataFrame]:
        for span in spans(len(entries), 4):
            rows = np.searchsorted(entries.starts, np.arange(span.start, span.stop), "right") - 1
            ids = {"row": row_ids.gather(rows), "col": col_ids.gather(entries.cols[span])}
            yield pl.DataFrame(ids | {part: array[span] for part, array in numbers.items()})

    return Sheet([*map(name_of, ["row", "col", *numbers])], pieces(), quotes_text=True)


def feature_sheet(ids: Ids, features: Features) -> Sheet:
    def pieces() -> Iterator[pl.DataFrame]:
        described = np.flatnonzero(features.described)
        columns = [
            (pl.Series([*column.texts, None], dtype=pl.String), column.codes)
            for column in features.columns.values()
        ]
        for span in spans(len(described), len(columns)):
            some = described[span]
            names = pl.Series([ids[position] for position in some.tolist()], dtype=pl.String)
            cells = [names, *(texts.gather(codes[some]) for texts, codes in columns)]
            yield pl.DataFrame({str(place): column for place, column in enumerate(cells)})

    return Sheet([features.id_column, *features.columns], pieces())


def entry_arrays(dataset: Dataset) -> dict[str, Array]:
    """What `scipy.sparse.save_npz` writes, and beside it the ids, the kind and the times."""
    entries = dataset.entries
    arrays: dict[str, NDArray[Any] | None] = {
        "format": np.array(b"csr"),
        "shape": np.array(entries.shape),
        "indptr": entries.starts,
        "indices": entries.cols,
        "data": entries.values,
        "times": dataset.times,
        OUR_KIND: np.array(dataset.kind),
    }
    return id_arrays(dataset) | {
        name: Array(array.shape, array.dtype, map(array.ravel().__getitem__, spans(array.size, 1)))
        for name, array in arrays.items()
        if array is not None
    }
