"""What `kind=table` makes of each column and each line."""

import numpy as np
import pytest

from rankfill.dataset import Dataset
from rankfill.errors import InvalidInput
from rankfill.tables import export_entries
from rankfill.tables.origin import Origin
from rankfill.tables.styles import NumberStyle, decimals_of
from tests.tables.forms import delimited

ROWS = 30
SIZES = [f"{1.5 + row % 7}" for row in range(ROWS)]


def contents(reading):
    dataset = reading.dataset
    labels = dataset.labels or {}
    return {name: sorted(labels.get(col, ())) for col, name in enumerate(dataset.col_ids)}


def beside_sizes(read, name, cells):
    cells = [cells[row % len(cells)] for row in range(ROWS)]
    return read(delimited([["size", name], *zip(SIZES, cells, strict=True)]), kind="table")


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["none", "mild", "NA", "severe"], ["mild", "none", "severe"]),
        (["Yes", "no", "yes", "None", ""], ["Yes", "no"]),
        (["TRUE", "FALSE", ""], ["FALSE", "TRUE"]),
        (["01234", "98765", "?"], ["01234", "98765"]),
        (["1", "2", "3+", "3+"], ["1", "2", "3+"]),
        (["0", "1", "none"], []),
        (["$200.50", "$7.25", ""], []),
    ],
)
def test_labels_and_numbers(read, cells, labels):
    assert contents(beside_sizes(read, "x", cells)) == {"size": [], "x": labels}


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("shop_id", ["4", "9", ""]),
        ("seen", ["2024-01-31", "2024-02-01", ""]),
        ("period", ["2024-Q1", "2024-Q2", ""]),
        ("remark", [*(f"as told on day {day}" for day in range(ROWS - 1)), ""]),
    ],
)
def test_ids_dates_and_free_text_pass_through(read, name, cells):
    reading = beside_sizes(read, name, cells)
    assert (contents(reading), reading.read_as.ignored_columns) == ({"size": []}, [name])
    assert reading.warnings == [f"Columns of ids, dates or free text keep their gaps: '{name}'."]


def test_stray_words_and_empty_columns_are_named(read):
    reading = beside_sizes(read, "x", [*range(ROWS - 2), "<0.5", "#DIV/0!"])
    assert (contents(reading)["x"], reading.read_as.missing_values) == ([], 0)
    assert "'<0.5'" in reading.warnings[0]
    assert "2, the first on line 30" in reading.warnings[0]
    empty = beside_sizes(read, "age", ["", "NA"])
    assert empty.warnings == ["Columns with no value at all stay empty: 'age'."]


def test_ids_that_repeat_or_are_absent_give_way_to_positions(read):
    assert list(read("id,a,b\nx,1,2\ny,3,\n", kind="table").dataset.row_ids) == ["x", "y"]
    late = read("member,a,name\n,-,\nyes,1,x\nyes,,y\nno,2,z\nno,4,w\n", kind="table")
    assert list(late.dataset.row_ids) == [*"xyzw"]
    for second in ("x", ""):
        reading = read(f"id,a,b\nx,1,2\n{second},3,\n", kind="table", row_column="id")
        assert list(reading.dataset.row_ids) == ["0", "1"]
        assert "positions" in reading.warnings[0]


def test_what_is_no_wide_table_is_refused(read, refusal):
    assert "wide" in refusal("a,b,c\n1,2,3\n", kind="table", value_column="c").detail
    assert "wide" in refusal('{"entries": [["u", "i", 1]]}', kind="table").detail
    assert refusal("id,day\na,2020-01-01\nb,2020-01-02\n", kind="table").code == "no_entries"
    table = read("a,b\n1,2\n3,\n", kind="table").dataset
    with pytest.raises(InvalidInput, match="one file"):
        table.appended(table)


def test_a_stored_table_keeps_its_file_and_notices_damage(read):
    content = b"a;b\r\n1,5;x\r\n;x\r\n2;\r\n"
    dataset, read_as, _ = read(content, kind="table")
    arrays = dataset.to_arrays()
    assert b"".join(export_entries(Dataset.from_arrays(arrays), "csv", read_as)) == content
    with pytest.raises(InvalidInput, match="damaged"):
        Origin.of(Dataset.from_arrays(arrays | {"source.lines": np.arange(2)}))


@pytest.mark.parametrize(
    ("cells", "decimals", "decimal", "written"),
    [
        (["1", "25"], 0, ".", "-1235"),
        (["1.0", "25.0"], 0, ".", "-1235.0"),
        (["1.50", "2.20"], 1, ".", "-1234.60"),
        (["1", "2.125"], 3, ".", "-1234.6"),
        (["1.200,50 €", "7,25 €"], 2, ",", "-1.234,60 €"),
        (["$1,200", "-$7"], 0, ".", "-$1,235"),
        (["1.50E+03", "2.00E-01"], 1, ".", "-1.23E+03"),
        (["45%"], 0, ".", "-1235%"),
    ],
)
def test_a_number_is_written_as_its_neighbours_are(cells, decimals, decimal, written):
    style = NumberStyle.of(cells, decimals, decimal)
    assert style.write(style.rounded(np.array([-1234.6]))[0]) == written


def test_precision_is_that_of_the_values():
    cells = np.array([[1, 0.5, np.float32(0.13), np.pi * 1e-5], [np.nan, 2.25, 7, 1]])
    assert decimals_of(cells) == [0, 2, 2, None]
