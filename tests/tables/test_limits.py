"""Each limit refuses what is past it, and admits what is at it."""

import gzip
import tempfile
import zipfile
from io import BytesIO

import numpy as np
import polars as pl
import pytest

from rankfill.errors import TooLarge
from rankfill.schemas.reading import MIB
from tests.tables import forms

TEXT = "user,item,rating\nabcde,x,1\nb,y,2\nc,y,3\n"
BANNER = "%%MatrixMarket matrix coordinate real general\n"
XLSX = forms.workbook(sheet=[forms.HEADER, *forms.ROWS])


def unpacked(content):
    with zipfile.ZipFile(BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize(
    ("content", "limit", "size"),
    [
        (TEXT, "max_upload_bytes", len(TEXT)),
        (gzip.compress(TEXT.encode()), "max_decompressed_bytes", len(TEXT)),
        (forms.zipped({"a.csv": TEXT}), "max_decompressed_bytes", len(TEXT)),
        (XLSX, "max_workbook_bytes", sum(map(len, unpacked(XLSX).values()))),
        (TEXT, "max_line_bytes", 16),
        ('{"entries": [["a", "b", 1]]}', "max_line_bytes", 13),
        (TEXT, "max_columns", 3),
        (TEXT, "max_id_length", 5),
        ("éé,x,1", "max_id_length", 2),
        ("id,abcde,b,c\nr,1,2,3", "max_id_length", 5),
        ('{"user": 1, "item": 2, "rating": 3, "tags": [[1]]}', "max_json_depth", 3),
        (TEXT, "max_dimension", 3),
        (BANNER + "9 2 1\n1 1 1\n", "max_dimension", 9),
        (TEXT, "max_entries", 3),
    ],
    ids=lambda value: value if str(value).startswith("max_") else "",
)
def test_a_limit_is_exact_and_names_its_setting(read, refusal, content, limit, size):
    assert len(read(content, **{limit: size}).dataset.entries) > 0
    error = refusal(content, **{limit: size - 1})
    assert isinstance(error, TooLarge)
    assert error.code == limit
    assert f"RANKFILL_{limit.upper()}" in error.detail


def test_an_overlong_line_or_id_is_placed(refusal):
    assert refusal(TEXT + "d,y," + "1" * 99, max_line_bytes=50).line == 5
    assert refusal(TEXT + "d" * 2000 + ",y,1").line == 5


def gzip_bomb():
    return gzip.compress(b"1,1,1\n" * MIB) * 1000


def zip_bomb():
    return forms.zipped({"a.csv": b"\n" * 40 * MIB})


def npz_bomb():
    return forms.arrays(values=np.zeros((10_000, 1000), np.int8))


def parquet_of_equal_cells():
    column = pl.repeat(1, 6_000_000, dtype=pl.Int8)
    return forms.written(pl.select(user=column, item=column, rating=column).write_parquet)


def parquet_of_one_vast_text():
    return forms.parquet({"user": ["u" * 40 * MIB], "item": ["i"], "rating": [1]})


def parquet_of_one_text_in_many_cells():
    names = pl.repeat("u" * MIB, 100_000, dtype=pl.Categorical)
    return forms.written(pl.select(user=names, item=1, rating=1).write_parquet)


def xlsx_of_far_off_cells():
    members = unpacked(XLSX)
    rows = b"".join(b'<row r="%d"><c r="XFD%d"/></row>' % (at, at) for at in range(9, 20_000))
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet] = members[sheet].replace(b"</sheetData>", rows + b"</sheetData>")
    return forms.zipped(members)


def xlsx_of_one_vast_row():
    members, sheet = unpacked(XLSX), "xl/worksheets/sheet1.xml"
    members[sheet] = members[sheet].replace(b"</row>", b"<c/>" * 3 * MIB + b"</row>", 1)
    return forms.zipped(members)


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (gzip_bomb, "max_expansion"),
        (zip_bomb, "max_expansion"),
        (npz_bomb, "max_expansion"),
        (parquet_of_equal_cells, "max_expansion"),
        (parquet_of_one_vast_text, "max_expansion"),
        (parquet_of_one_text_in_many_cells, "max_decompressed_bytes"),
        (xlsx_of_far_off_cells, "max_expansion"),
        (xlsx_of_one_vast_row, "max_line_bytes"),
        (lambda: "x" * 9 * MIB, "max_line_bytes"),
        (lambda: "1," * 300_000, "max_columns"),
        (lambda: '{"entries": [' + "[" * 100_000, "max_json_depth"),
        (lambda: BANNER + f"{10**12} 2 1\n1 1 1\n", "max_dimension"),
        (lambda: BANNER + "9000000 2 1\n1 1 1\n", "max_expansion"),
        (lambda: BANNER + f"2 2 {10**12}\n1 1 1\n", "max_entries"),
        (
            lambda: forms.arrays(format="coo", shape=[10**12, 2], data=[1], row=[0], col=[0]),
            "max_dimension",
        ),
    ],
)
def test_small_files_that_would_be_vast_meet_the_defaults(
    refusal, monkeypatch, tmp_path, make, limit
):
    content = make()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert refusal(content).code == limit
    assert list(tmp_path.iterdir()) == []


def test_short_lines_under_a_long_header_are_not_filled_out_for_ever(refusal):
    header = ",".join(f"c{col}" for col in range(2000))
    assert refusal(header + "\n" + "1,2\n" * 100_000).code == "ragged_line"
