"""Frames, sparse matrices, arrays and triples."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from rankfill.errors import InvalidInput
from rankfill.schemas.reading import ReadOptions
from rankfill.tables import read_data
from tests.tables.forms import CELLS, HEADER, ROWS, brief, cells

LONG = pd.DataFrame(ROWS, columns=HEADER)
MATRIX = np.array([[1, np.nan, 0], [np.nan, np.nan, np.nan], [2, 3, np.nan]])


@pytest.mark.parametrize(
    "data",
    [
        LONG,
        LONG[::-1],
        LONG.astype(object),
        LONG.astype({"user": "category", "rating": "Float32"}),
        LONG.set_index("user"),
        LONG.set_index(["user", "item"])["rating"],
        LONG.assign(when=pd.Timestamp("2024-01-31", tz="UTC"))[["when", *HEADER[::-1]]],
        LONG.pivot(index="user", columns="item", values="rating"),
        pd.DataFrame(ROWS),
        pl.from_pandas(LONG),
        pl.from_pandas(LONG).lazy().cast({"item": pl.Categorical}),
        ROWS,
        list(LONG.itertuples(index=False)),
        LONG.to_dict("records"),
    ],
)
def test_frames_and_triples(data):
    assert cells(read_data(data)) == CELLS


def test_a_generator_of_triples_longer_than_the_sample():
    reading = read_data((at % 50, at // 50, np.float32(at)) for at in range(5000))
    assert reading.dataset.shape == (50, 100)
    assert cells(reading)["49", "99"] == 4999


def test_numeric_ids_of_mixed_types_are_one_id():
    frame = pd.DataFrame({"user": [7, "7", 7.0], "item": [1.0, 2.0, 3.0], "rating": [1, 2, True]})
    assert brief(read_data(frame)) == "7/1=1 7/2=2 7/3=1"


@pytest.mark.parametrize(
    "data",
    [
        MATRIX,
        MATRIX.astype(np.float32),
        np.ma.masked_equal(np.nan_to_num(MATRIX, nan=9).astype(int), 9),
        np.where(np.isnan(MATRIX), None, MATRIX),
        MATRIX.tolist(),
        pd.DataFrame(MATRIX),
        pd.DataFrame(MATRIX).astype(pd.SparseDtype(float)),
        pl.DataFrame(MATRIX, schema=["0", "1", "2"]),
        sparse.csr_array(([1, 0, 2, 3], ([0, 0, 2, 2], [0, 2, 0, 1])), (3, 3)),
        sparse.coo_matrix(([1, 0, 2, 3], ([0, 0, 2, 2], [0, 2, 0, 1])), (3, 3)),
    ],
)
def test_matrices_keep_zeros_and_empty_rows(data):
    reading = read_data(data)
    assert (brief(reading), reading.dataset.shape) == ("0/0=1 0/2=0 2/0=2 2/1=3", (3, 3))


def test_a_wide_frame_with_an_index_and_labels():
    frame = pd.DataFrame({"a": [1, 2], "kind": ["x", "y"], "b": [None, 3]}, index=[30, 40])
    reading = read_data(frame)
    assert brief(reading) == "30/a=1 40/a=2 40/b=3"
    assert "'kind'" in reading.warnings[0]


def test_options_apply_to_arrays():
    assert brief(read_data(np.array([[1.0, 2, 3]]), ReadOptions(layout="long"))) == "1/2=3"
    marked = np.array([[-99.9, 2]], np.float32)
    assert brief(read_data(marked, ReadOptions(missing_value=-99.9))) == "0/1=2"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (np.array([[1, np.inf]]), "row 0, col 1"),
        (np.ones(3), "2 dimensions"),
        (np.ones((2, 2), complex), "real numbers"),
        (np.full((2, 2), np.nan), "no entries"),
        (np.array([["a", 1]], object), "more than numbers"),
        (LONG.assign(rating=[1, 2, "four", 4]), "row 3"),
        (LONG.assign(user=["a", None, "b", "c"]), "row 2"),
        (LONG[:0], "no rows"),
        (pd.DataFrame(), "no rows"),
        ([], "no rows"),
        ([("a", "b", 1), ("a", "c")], "row 2"),
        ([1, 2, 3], "triple"),
        (7, "cannot be read"),
    ],
)
def test_unusable_objects(data, cause):
    with pytest.raises(InvalidInput, match=cause):
        read_data(data)
