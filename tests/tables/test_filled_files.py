"""A file comes back with its gaps changed, and nothing else."""

import csv
import datetime
import gzip
import io
import json
import re
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl.chart import BarChart

from rankfill.errors import InvalidInput
from rankfill.fitting import fit
from rankfill.schemas.params import FitParams
from rankfill.tables import export, table_page

QUICK = FitParams(refine="none", holdout=0)


@pytest.fixture
def filled(read):
    def filled(content, format=None, what="table", **options):
        dataset, read_as, _ = read(content, kind="table", **options)
        return b"".join(export(fit(dataset, QUICK), what, format, read_as))

    return filled


# In `«gap|pattern»`, the file has the gap, and what comes back must match the pattern.
TEXTS = {
    "panel": "country,year,gdp\nFR,2000,1.3\nFR,2001,«|1\\.\\d»\n"
    "DE,«|200\\d»,1.9\n«|FR|DE»,2001,1.7",
    "european": "Titel\r\n\r\nOrt;Preis;Zahl\r\nKöln;1.200,50 €;3\r\n"
    "Köln;«-|[\\d.]+,\\d\\d €»;4\r\n"
    "«|Köln»;7,25 €;«n/a|\\d»\r\n\r\nQuelle: Amt\r\n",
    "all quoted": '"a","b"\r"1","x ""y"""\r«""|"\\d"»,"x ""y"""\r"3",«""|"x ""y"""»\r',
    "line breaks": 'note,a,b\n"two\r\nlines",«|\\d»,2\n# aside\n"x,y",3,«|\\d»\nz,1,4\n',
    "short lines": "a,b,c,d\n1,2,3,4\n2,3«|,\\d,\\d»\n3,4,5,6\n",
    "padded": "a, b, c\n1, «NA|\\d», 3\n2, 3, «|\\d»\n3, 4, 5\n",
    "blanks": "  a   b\n  1  «NA|\\d\\.\\d»\n  2  3.5\n «NA|\\d»  4.5\n",
    "no header": "«|\\d»\t2\t1\t0\n3\t«|\\d»\t2\t0\n1\t4\t«|\\d»\t0\n2\t3\t1\t0\n",
    "strays": "id,a,b,c\nr1,1,<5,\nr2,«|\\d»,6,\nr3,3,«|\\d»,\nr4,2,7,\nTotal,6,,\n,,,\n",
    "grouped": 'a,b\n"1,200.5",1\n"1,300.5",2\n«|"1,\\d{3}\\.\\d"»,2\n"1,250.0",«|\\d»\n',
    "records": '[{"a": 1, "b": "x", "c": true},\n {"a": «null|\\d», "b": "x", "c": true},'
    ' {"a": 3«|, "b": "x", "c": true»}]',
    "wrapped": '{"n": 3, "data": [["a", "b"], [1.5, "2"], [«null|\\d\\.\\d», "4"], [],'
    ' [2.5«|, "\\d"»]]}',
    "lines": '{"a":1,"b":2}\r\n{"a":«null|\\d»,"b":3}\r\n{"b":«NaN|\\d»,"a":3}\r\n',
    "by column": '{"a":{"p":1,"q":«null|\\d»,"r":3},"b":{"r":«null|\\d»,"p":2,"q":4}}',
    "split": '{"columns":["a","b"],"index":["p","q","r"],"data":[[1,«null|\\d»],[2,4],[3,5]]}',
}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [(name, "utf-8") for name in TEXTS]
    + [("european", encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")]
    + [("no header", "utf-8-sig"), ("records", "utf-8-sig")],
)
def test_text_changes_only_in_its_gaps(filled, name, encoding):
    parts = re.split("«(.*?)\\|(.*?)»", TEXTS[name])
    content = "".join(part for at, part in enumerate(parts) if at % 3 != 2).encode(encoding)
    forms = [re.escape, lambda _: "", "(?:{})".format]
    pattern = "".join(forms[at % 3](part) for at, part in enumerate(parts))
    back = filled(content)
    assert re.fullmatch(pattern, back.decode(encoding)), back
    assert back[:2] == content[:2] or name == "no header"
    assert back.startswith(b"\xef\xbb\xbf") == (encoding == "utf-8-sig")


def test_options_and_compression_do_not_move_the_fills(filled):
    content = b"a,b,c\nbad line,,,,\n1,99,\n2,4,7\n3,4,\n"
    back = filled(gzip.compress(content), skip_lines=2, missing_value=99, ignore_column="c")
    assert re.fullmatch(rb"a,b,c\nbad line,,,,\n1,\d,\n2,4,7\n3,4,\n", back)


@pytest.mark.parametrize("seed", range(8))
def test_any_csv_keeps_its_cells(filled, seed):
    random = np.random.default_rng(seed)
    words = ["a b", 'say "hi"', "x;y,z", "=1+1", "né", "two\nlines"]
    rows = [
        [f"r{row}", f"{random.normal():.2f}", str(random.integers(9)), str(random.choice(words))]
        for row in range(40)
    ]
    rows = [[row[0], *("" if random.random() < 0.2 else cell for cell in row[1:])] for row in rows]
    dialect = {"delimiter": ",;\t|"[seed % 4], "quoting": seed // 4}
    csv.writer(text := io.StringIO(), **dialect).writerows([["id", "x", "n", "word"], *rows])
    back = io.StringIO(filled(text.getvalue()).decode(), newline="")
    for old, new in zip(rows, [*csv.reader(back, **dialect)][1:], strict=True):
        assert [cell or fill for cell, fill in zip(old, new, strict=True)] == new
        assert re.fullmatch(r"-?\d\.\d\d \d+", " ".join(new[1:3]))
        assert new[3] in words


def test_a_workbook_keeps_all_else_and_marks_its_fills(filled):
    book = openpyxl.Workbook()
    book.active.title, sheet = "Cover", book.create_sheet("Data")
    day = datetime.datetime(2024, 1, 31)
    for row in (
        ["Survey"],
        ["day", "share", "sum", "word", "done"],
        [day, 0.25, 1, "=1+1", True],
        [day, None, 2, "=1+1", True],
        [],
        [None, 0.75, "=C3+C4", None, "NA"],
    ):
        sheet.append(row)
    sheet["D3"].data_type = sheet["D4"].data_type = "s"
    sheet["B3"].number_format = "0%"
    sheet.add_chart(BarChart(), "H1")
    book.save(content := io.BytesIO())
    back = filled(content.getvalue())
    sheet = openpyxl.load_workbook(io.BytesIO(back))["Data"]
    marked = [c.coordinate for row in sheet.rows for c in row if c.fill.fill_type == "solid"]
    assert marked == ["B4", "D6", "E6"]
    assert (sheet["B4"].value == round(sheet["B4"].value, 2), sheet["B4"].number_format) == (
        1,
        "0%",
    )
    assert [cell.value for cell in sheet[6]] == [None, 0.75, "=C3+C4", "=1+1", True]
    assert [cell.data_type for cell in sheet[6]] == ["n", "n", "f", "s", "b"]
    before, after = zipfile.ZipFile(content), zipfile.ZipFile(io.BytesIO(back))
    changed = {name for name in before.namelist() if before.read(name) != after.read(name)}
    assert changed - {"xl/workbook.xml"} == {"xl/styles.xml", "xl/worksheets/sheet2.xml"}


def test_parquet_keeps_its_schema_and_its_index(filled):
    frame = pd.DataFrame(
        {
            "small": pd.array([1, None, 3, 255], "UInt8"),
            "single": np.array([0.5, 0.7, np.nan, 0.1], np.float32),
            "price": [Decimal("1.50"), Decimal("2.25"), Decimal("2.00"), None],
            "kind": pd.Categorical([None, "a", "a", "b"]),
            "word": ["NA", "NA", None, "NA"],
            "done": pd.array([True, None, False, True], "boolean"),
            "day": pd.to_datetime(["2024-01-01", None, "2024-01-03", "2024-01-04"]),
        },
        index=pd.Index([*"wxyz"], name="who"),
    )
    content = frame.to_parquet(compression="zstd")
    back = filled(content)
    old, new = (pq.read_schema(pa.BufferReader(file)) for file in (content, back))
    assert new.equals(old, check_metadata=True)
    table = pd.read_parquet(io.BytesIO(back))
    assert table.isna().sum().to_dict() == dict.fromkeys(frame, 0) | {"day": 1}
    assert all(frame[name].dropna().equals(table[name][frame[name].notna()]) for name in frame)


SMALL = "name,n,x,kind\n=ann,1,0.5,a\nbo,,<1,a\ncy,3,1.5,\ndi,2,,a\n"


def test_other_formats_hold_the_same_table_and_no_formula(filled):
    own = pd.read_csv(io.BytesIO(filled(SMALL)))
    assert pd.read_parquet(io.BytesIO(filled(SMALL, "parquet"))).equals(own)
    assert pd.DataFrame(json.loads(filled(SMALL, "json"))).equals(own)
    workbook = filled(SMALL, "xlsx")
    assert pd.read_excel(io.BytesIO(workbook)).equals(own)
    sheet = openpyxl.load_workbook(io.BytesIO(workbook)).active
    assert (sheet["A2"].data_type, sheet["B3"].fill.fill_type) == ("s", "solid")
    assert filled(workbook, "csv").startswith(b"name,n,x,kind\n'=ann,1,0.5,a\n")
    with pytest.raises(InvalidInput, match="npz"):
        filled(SMALL, "npz")


def test_the_page_and_the_mask_agree_with_the_file(read, filled):
    dataset, read_as, _ = read(SMALL, kind="table")
    model = fit(dataset, QUICK)
    header, *rows = csv.reader(io.StringIO(filled(SMALL).decode()))
    page = table_page(model, 1, 2)
    assert (page.columns, page.rows, page.total) == (header, rows[1:3], 4)
    assert page.filled == [[False, True, False, False], [False, False, False, True]]
    assert table_page(model, 9, 2).rows == []
    mask = pd.read_csv(io.BytesIO(b"".join(export(model, "mask", None, read_as))), index_col=0)
    assert mask.to_numpy()[1:3].tolist() == [row[1:] for row in page.filled]


def test_only_a_table_can_be_given_back(read):
    dataset, read_as, _ = read("a,b,c,d\n1,2,,1\n2,,3,1\n")
    with pytest.raises(InvalidInput, match="kind=table"):
        export(fit(dataset, QUICK), "table", None, read_as)
