import csv
import io

import numpy as np
import polars as pl
import pytest

from rankfill.errors import InvalidInput
from rankfill.fitting import fit
from rankfill.schemas.params import FitParams
from rankfill.tables import export, export_entries
from rankfill.tables.exports import sheets
from tests.tables.forms import cells, delimited

rng = np.random.default_rng(0)
MATRIX = np.clip(np.round(3 + rng.normal(size=(30, 2)) @ rng.normal(size=(2, 8))), 1, 5)
SEEN = rng.random(MATRIX.shape) < 0.8
ROW_IDS = ["007", "NA", "Zoë", "a,b", *(f"u{row}" for row in range(26))]
COL_IDS = [f"i{col}" for col in range(8)]
GRID = np.where(SEEN, MATRIX.astype(str), "").tolist()
LONG = delimited(
    [["userId", "movieId", "stars"]]
    + [[ROW_IDS[row], COL_IDS[col], MATRIX[row, col]] for row, col in np.argwhere(SEEN)],
    "\t",
)
WIDE = delimited([["", *COL_IDS], *([ROW_IDS[at], *row] for at, row in enumerate(GRID))], ";")


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(sheets, "_PIECE_CELLS", 50)


def fitted(reading, **params):
    return fit(reading.dataset, FitParams(**params))


def exported(model, reading, what, format):
    return b"".join(export(model, what, format, reading.read_as))


def predictions(model):
    rows, cols = model.dataset.row_ids, model.dataset.col_ids
    return np.array([[model.predict(row, col).value for col in cols] for row in rows])


@pytest.mark.parametrize("format", ["csv", "parquet"])
@pytest.mark.parametrize("text", [LONG, WIDE, delimited(GRID)], ids=["long", "wide", "bare"])
def test_completed_comes_back_in_its_layout(read, text, format):
    reading = read(text)
    model = fitted(reading, rank=2)
    again = read(exported(model, reading, "completed", format))
    expected = {
        (row, col): model.predict(row, col).value
        for row in model.dataset.row_ids
        for col in model.dataset.col_ids
    }
    assert cells(again) == pytest.approx(expected | cells(reading), abs=1e-5)
    assert cells(reading).items() <= cells(again).items()
    assert again.read_as.layout == reading.read_as.layout


@pytest.mark.parametrize(
    ("text", "first_line"),
    [
        (LONG, "userId,movieId,stars"),
        ("a,x,1\nb,y,2", "row,col,value"),
        (WIDE, ",i0,i1,i2,i3,i4,i5,i6,i7"),
        ("a,b\n1.5,2\n3,", "a,b"),
        ("1.5,2\n3,", "1.5,2.0"),
        ("r1,1.5,2,3\nr2,3,,", "r1,1.5,2.0,3.0"),
    ],
    ids=range(6),
)
def test_the_header_is_the_one_that_came_in(read, text, first_line):
    reading = read(text)
    content = exported(fitted(reading), reading, "completed", "csv")
    assert content.decode().splitlines()[0] == first_line


def test_completed_as_npz(read):
    reading = read(WIDE)
    model = fitted(reading, rank=2)
    arrays = np.load(io.BytesIO(exported(model, reading, "completed", "npz")))
    assert (arrays["row_ids"].tolist(), arrays["col_ids"].tolist()) == (ROW_IDS, COL_IDS)
    np.testing.assert_allclose(arrays["values"], np.where(SEEN, MATRIX, predictions(model)), 1e-5)


@pytest.mark.parametrize(
    ("text", "params"),
    [
        (LONG, {}),
        (LONG, {"method": "adaptive-impute", "rank": 2, "bounds": None}),
        (WIDE, {"method": "adaptive-bayes", "scale": "cols"}),
        ("a,x,1\nb,y,1", {}),
    ],
    ids=range(4),
)
def test_factors_reproduce_predictions(read, text, params):
    reading = read(text)
    model = fitted(reading, **params)
    expected = predictions(model)

    f = np.load(io.BytesIO(exported(model, reading, "factors", "npz")))
    scores = f["row_offsets"][:, None] + f["row_factors"] @ f["col_factors"].T
    values = np.clip(f["mean"] + f["col_offsets"] + f["col_scales"] * scores, *f["bounds"])
    np.testing.assert_allclose(values, expected, atol=1e-5)
    assert f["row_ids"].tolist() == model.dataset.row_ids.names

    table = pl.read_parquet(exported(model, reading, "factors", "parquet"))
    assert pl.read_csv(exported(model, reading, "factors", "csv"), schema=table.schema).equals(
        table
    )
    rows, cols = (table.filter(side=side).drop("side", "id").to_numpy() for side in ("row", "col"))
    mean, low, high = rows[0, :3]
    scores = rows[:, 3:4] + rows[:, 5:] @ cols[:, 5:].T
    values = np.clip(mean + cols[:, 3] + cols[:, 4] * scores, low, high)
    np.testing.assert_allclose(values, expected, atol=1e-5)
    assert table.filter(side="col")["id"].to_list() == model.dataset.col_ids.names


@pytest.mark.parametrize("what", ["completed", "factors"])
def test_formulas_stay_text_in_csv_and_untouched_elsewhere(read, what):
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1"]
    rows = [[name, -1, 2, 3] for name in [*formulas, "-5"]]
    reading = read(delimited([["id", "=B2", "b", "c"], *rows], quote='"'))
    model = fitted(reading)
    text = exported(model, reading, what, "csv").decode()
    fields = {field for line in csv.reader(io.StringIO(text)) for field in line}
    assert {"'=1+1", "'+A1", "'-2+3", "'@SUM(A1)", "' =1", "'=B2", "-5"} <= fields
    assert "=1+1" in pl.read_parquet(exported(model, reading, what, "parquet"))["id"]


@pytest.mark.parametrize("format", ["csv", "parquet", "npz"])
def test_rows_are_computed_only_as_they_are_sent(read, monkeypatch, format):
    reading = read(LONG)
    model = fitted(reading, rank=2)
    spans, completed_rows = [], type(model).completed_rows

    def recorded(self, first, stop):
        spans.append((first, stop))
        return completed_rows(self, first, stop)

    monkeypatch.setattr(type(model), "completed_rows", recorded)
    pieces = export(model, "completed", format, reading.read_as)
    while not spans:
        next(pieces)
    assert spans == [(0, 6)]


def test_a_wrong_choice_is_refused_before_anything_is_sent(read):
    reading = read(LONG)
    with pytest.raises(InvalidInput, match="csv, parquet, npz"):
        export(fitted(reading, rank=2), "completed", "xlsx", reading.read_as)


def timed_cells(reading):
    dataset = reading.dataset
    times = [None] * len(dataset.entries) if dataset.times is None else dataset.times.tolist()
    return dataset.kind, dict(zip(cells(reading).items(), times, strict=True))


@pytest.mark.parametrize("format", ["csv", "parquet", "npz"])
@pytest.mark.parametrize(
    "content",
    [
        LONG,
        WIDE,
        'who,what,stars,date\n" a",#1,0.1,2024-01-31 10:00:00\n'
        "NA,007,0,2023-05-01\nb,#1,-2,2020-01-01",
        "user,item,timestamp\nu1,i1,1700000000\nu1,i2,1700000005\nu2,i1,1700000009\n",
    ],
    ids=["long", "wide", "odd ids and times", "interactions"],
)
def test_entries_upload_back_as_the_same_dataset(read, content, format):
    reading = read(content, **{"layout": "long"} if content.startswith("who") else {})
    again = read(b"".join(export_entries(reading.dataset, format, reading.read_as)))
    assert timed_cells(again) == timed_cells(reading)
    assert not again.warnings


def test_strengths_survive_an_export(read):
    reading = read("user,item\nu1,i1\nu1,i1\nu2,i2\n")
    for format, options in (("npz", {}), ("csv", {"kind": "interactions"})):
        again = read(b"".join(export_entries(reading.dataset, format, reading.read_as)), **options)
        assert timed_cells(again) == timed_cells(reading)
