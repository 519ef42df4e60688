"""Files that are not plain delimited text."""

import bz2
import datetime
import gzip
import json
import lzma

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import io, sparse

from rankfill.errors import InvalidInput
from rankfill.tables import read_file
from rankfill.tables.formats import decoding
from tests.tables import forms
from tests.tables.forms import CELLS, HEADER, ROWS, brief, cells

TEXT = forms.delimited().encode()
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
PARQUET = forms.parquet(RECORDS)
XLSX = forms.workbook(ratings=[HEADER, *ROWS])
ENTRIES = json.dumps({"entries": [{"col": "007", "row": "Zoë", "value": 4.5}, *ROWS[1:]]})
BANNER = "%%MatrixMarket matrix coordinate real general\n"

FILES = {
    "gzip": (gzip.compress(TEXT), "text", "gzip"),
    "bzip2": (bz2.compress(TEXT), "text", "bzip2"),
    "xz": (lzma.compress(TEXT), "text", "xz"),
    "zip": (forms.zipped({"d/": "", "d/r.csv": TEXT, "__MACOSX/._r.csv": "x"}), "text", "zip"),
    "xlsx": (XLSX, "xlsx", None),
    "zipped xlsx": (forms.zipped({"r.xlsx": XLSX}), "xlsx", "zip"),
    "parquet": (PARQUET, "parquet", None),
    "gzipped parquet": (gzip.compress(PARQUET), "parquet", "gzip"),
    "entries": (ENTRIES, "json", None),
    "entries in UTF-16": (ENTRIES.encode("utf-16"), "json", None),
    "list of objects": (json.dumps(RECORDS, indent=2), "json", None),
    "list of lists": (json.dumps(ROWS), "json", None),
    "lines of objects": ("\n".join(map(json.dumps, RECORDS)), "jsonl", None),
    "lines of lists": ("\r\n".join(map(json.dumps, [HEADER, *ROWS])), "jsonl", None),
}


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_dataset(read, name):
    content, format, compression = FILES[name]
    reading = read(content)
    assert cells(reading) == CELLS
    assert (reading.read_as.format, reading.read_as.compression) == (format, compression)
    assert reading.warnings == []


def test_numbers_as_ids_keep_their_digits_and_gain_no_point(read):
    long_id = 12345678901234567890123
    assert brief(read(f'{{"entries": [[7, 7.0, 1], ["7", {long_id}, 2]]}}')) == (
        f"7/7=1 7/{long_id}=2"
    )
    assert brief(read(forms.workbook(s=[HEADER, [7.0, 1234567890123, 1]]))) == "7/1234567890123=1"
    columns = {"user": [7.0, 2.5], "item": [2**63 - 1, 1], "rating": [1, 2]}
    assert brief(read(forms.parquet(columns))) == f"7/{2**63 - 1}=1 2.5/1=2"


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ('{"entries": [\n["a", "b", 1],\n["a", "b"]]}', 3),
        ('{"entries": [{"row": "a", "col": "b"}]}', 1),
        ('{"entries": [{"row": "a", "col": "b", "value": 1, "weight": 2}]}', 1),
        ('{"entries": [["a", "b", true]]}', 1),
        ('{"entries": [[null, "b", 1]]}', 1),
        ('{"entries": [["\\ud800", "b", 1]]}', 1),
        ('{"entries": [["a", "b", 1]],\n"name": "x"}', 2),
        ('{"name": "x", "entries": [["a", "b", 1]]}', 1),
        ('{"entries": [["a", "b", 1]]}\nmore', 2),
        ('{"entries": [["a", "b", 1],\n', 2),
        ('{"entries": 4}', 1),
        ('{"user": 1, "item": 2, "rating": 3}\n\n{"user": 1, "it', 3),
    ],
)
def test_faulty_json(refusal, text, line):
    error = refusal(text)
    assert (error.code, error.line) == ("invalid_json", line)


@pytest.mark.parametrize("chunk_bytes", [31, 32, 37])
def test_json_is_read_across_chunk_edges(read, refusal, monkeypatch, chunk_bytes):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", chunk_bytes)
    rows = [[f"é{at}", 1234567 * at, at / 8] for at in range(50)]
    text = json.dumps({"entries": rows}).replace("],", "],\n")
    assert cells(read(text)) == {(row, str(col)): value for row, col, value in rows}
    assert refusal(text.replace("6.125", '"four"')).line == 50


def test_json_fields_that_appear_late_are_reported(read):
    lines = [{"user": at, "item": 1, "rating": 2} for at in range(2100)]
    lines[-1]["note"] = "x"
    assert "line 2100" in read("\n".join(map(json.dumps, lines))).warnings[0]


def test_a_workbook_as_people_lay_it_out(read, refusal):
    day = datetime.datetime(2024, 1, 31)
    table = [[None, "day", "a", "b", "c"], [None, day, 1 / 3, "#N/A", "2.5"]]
    book = forms.workbook(notes=[["See the next sheet"]], data=[["Results"], [], *table])
    reading = read(book)
    assert cells(reading) == {("2024-01-31", "a"): 1 / 3, ("2024-01-31", "c"): 2.5}
    assert (reading.read_as.sheet, reading.read_as.skipped_lines) == ("data", 2)
    assert "'notes'" in reading.warnings[0]
    assert refusal(book, sheet="other").code == "invalid_option"
    two = forms.workbook(first=[HEADER, *ROWS], second=[[], HEADER, ["a", "b", "#DIV/0!"]])
    assert cells(read(two)) == CELLS
    assert refusal(two, sheet="second").line == 3


def test_parquet_from_pandas_with_its_index(read):
    wide = pd.DataFrame({"a": [1.0, None], "b": [2, 3]}, index=pd.Index([30, 40], name="age"))
    assert brief(read(forms.written(wide.to_parquet))) == "30/a=1 30/b=2 40/b=3"
    long = pd.DataFrame(RECORDS, index=[9, 4, 7, 1]).astype({"user": "category"})
    long["tags"] = [["x"], [], None, ["y"]]
    assert cells(read(forms.written(long.to_parquet))) == CELLS


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("stored_as", [sparse.coo_array, np.array])
def test_matrix_market_agrees_with_scipy(read, symmetry, stored_as):
    lower = np.array([[0, 0, 0, 0], [1.5, 0, 0, 0], [2, 0, 0, 0], [4, 5, 6, 0]])
    mirrored = {"general": 2 * lower.T, "symmetric": lower.T + np.eye(4)}.get(symmetry, -lower.T)
    matrix = lower + mirrored
    reading = read(forms.written(lambda f: io.mmwrite(f, stored_as(matrix), symmetry=symmetry)))
    assert reading.read_as.format == "matrixmarket"
    assert reading.read_as.duplicates == 0
    np.testing.assert_array_equal(reading.dataset.entries.to_scipy().toarray(), matrix)


def test_matrix_market_keeps_zeros_and_empty_rows(read):
    reading = read(BANNER + "% a note\n3 4 2\n1 1 0\n  2  4  2.5\n")
    assert (brief(reading), reading.dataset.shape) == ("0/0=0 1/3=2.5", (3, 4))
    assert brief(read(BANNER.replace("real", "pattern") + "2 2 1\n2 1\n")) == "1/0=1"


@pytest.mark.parametrize(
    ("body", "line"),
    [
        ("2 2 2\n1 1 1\n", None),
        ("2 2 1\n1 1 1\n2 2 1\n", 4),
        ("2 2 1\n3 1 1\n", 3),
        ("2 2 1\n0 1 1\n", 3),
        ("2 2 1\n1 1 four\n", 3),
        ("2 2 1\n1 1\n", 3),
        ("2 two 1\n1 1 1\n", 2),
    ],
)
def test_faulty_matrix_market(refusal, body, line):
    error = refusal(BANNER + body)
    assert isinstance(error, InvalidInput)
    assert error.line == line


@pytest.mark.parametrize("format", ["coo", "csr", "csc"])
def test_npz_keeps_stored_zeros(read, format):
    matrix = sparse.coo_array(([0.0, 2.5], ([0, 1], [0, 3])), (3, 4)).asformat(format)
    reading = read(forms.npz(matrix))
    assert (brief(reading), reading.dataset.shape) == ("0/0=0 1/3=2.5", (3, 4))


def test_an_npz_of_one_array(read):
    assert brief(read(forms.arrays(values=[[1, np.nan], [0, 2]]))) == "0/0=1 1/0=0 1/1=2"


@pytest.mark.parametrize(
    ("content", "code", "cause"),
    [
        (b"%PDF-1.7\n1 0 obj\n", "unsupported_format", "PDF"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "unsupported_format", ".xls"),
        (b"<!DOCTYPE html>\n<p>1,2,3", "unsupported_format", "web page"),
        (bytes(range(256)), "unsupported_format", "binary"),
        (gzip.compress(gzip.compress(TEXT)), "unsupported_format", "twice"),
        (forms.zipped({"a.csv": TEXT, "b.csv": TEXT}), "unsupported_format", "'a.csv', 'b.csv'"),
        (forms.arrays(a=[1], b=[2]), "unsupported_format", "save_npz"),
        (gzip.compress(b""), "empty_file", "empty"),
        (gzip.compress(TEXT)[:-9], "damaged_file", "gzip file is truncated"),
        (XLSX[:-100], "damaged_file", "truncated"),
        (
            forms.parquet({"t": pl.Series([2**62]).cast(pl.Datetime("ms"))}),
            "damaged_file",
            "Parquet",
        ),
        (PARQUET[:-9], "damaged_file", "Parquet"),
        (forms.arrays(values=np.array([[{}]])), "damaged_file", "allow_pickle"),
        (
            forms.arrays(format="csr", shape=[1, 2], data=[1.0], indices=[9], indptr=[0, 1]),
            "damaged_file",
            "npz",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_and_damaged_files_are_named(refusal, content, code, cause):
    error = refusal(content)
    assert error.code == code
    assert cause in error.detail


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InvalidInput, match="cannot be opened"):
            read_file(path)
