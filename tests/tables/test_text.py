"""Delimited text, however it was saved."""

import pytest

from rankfill.tables.formats import decoding
from tests.tables.forms import CELLS, HEADER, ROWS, brief, cells, delimited


@pytest.mark.parametrize("separator", [",", "\t", ";", "|", " ", "   ", "::", ", "])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("quote", ["", '"'])
def test_separators_line_ends_and_quotes(read, separator, end, quote):
    reading = read(delimited(separator=separator, end=end, quote=quote))
    assert cells(reading) == CELLS
    assert reading.read_as.separator == (separator.strip(" ") or " ")
    assert reading.warnings == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(read, encoding):
    reading = read(delimited(end="\r\n").encode(encoding))
    assert cells(reading) == CELLS
    assert reading.warnings == []


def test_windows_1252_is_read_with_a_warning(read):
    reading = read(delimited().encode("cp1252"))
    assert cells(reading) == CELLS
    assert reading.read_as.encoding == "windows-1252"
    assert "line 2" in reading.warnings[0]


def test_a_stray_byte_leaves_the_rest_as_utf8(read):
    reading = read(delimited().encode() + b"Ren\xe9,7,1\n")
    assert cells(reading) == CELLS | {("René", "7"): 1}
    assert "line 6" in reading.warnings[0]


def test_a_declared_encoding(read, refusal):
    assert brief(read("Юля,i1,4".encode("cp1251"), encoding="cp1251")) == "Юля/i1=4"
    assert refusal(b"a,b,1\nc\xff,d,2\n", encoding="utf-8").line == 2
    for name in ("klingon", "zlib", "unicode_escape", "idna", "\0"):
        assert refusal("a,b,1", encoding=name).code == "invalid_option"


@pytest.mark.parametrize(
    ("above", "skipped"),
    [
        ("Ratings export\n\n", 2),
        ("Ratings, March 2024\n", 1),
        ("Ratings,,\n,,\n", 2),
        ("# made on Monday, by hand, twice\n", 1),
        ("Exported:,2024\nRows,4\n\n", 3),
        ("sep=,\n", 1),
        ("\n \n", 2),
        ("```csv\n", 1),
    ],
)
def test_what_stands_above_the_header_is_skipped_and_counted(read, above, skipped):
    reading = read(above + delimited())
    assert cells(reading) == CELLS
    assert reading.read_as.skipped_lines == skipped


def test_empty_lines_comments_and_empty_columns_are_skipped(read):
    reading = read("user,item,rating,,\n\na,x,1,,\n,,,,\n# checked\n \n#2,y,2,,\n,,\n\x1a")
    assert brief(reading) == "a/x=1 #2/y=2"
    assert reading.read_as.skipped_lines == 5
    assert reading.warnings == ["Comments were skipped: 1, on line 5."]


@pytest.mark.parametrize(
    "name",
    [
        "007",
        "NA",
        "null",
        "a/b c",
        "=1+1",
        "Zoë",
        "12345678901234567890",
        "1e3",
        "7.0",
        "#1",
        "{a}",
    ],
)
@pytest.mark.parametrize("header", [[HEADER], []])
def test_ids_are_kept_as_typed(read, name, header):
    reading = read(delimited([*header, [name, name, 1], [7, 7, 2], [7, 8, 3]]))
    assert cells(reading) == {(name, name): 1, ("7", "7"): 2, ("7", "8"): 3}


def test_ids_that_were_saved_as_floats_are_pointed_out(read):
    reading = read("user,item,rating\n1.0,7,4\n2.0,7,3")
    assert brief(reading) == "1.0/7=4 2.0/7=3"
    assert "ask for '1.0'" in reading.warnings[0]


@pytest.mark.parametrize(
    ("field", "name"),
    [
        ('"a,b"', "a,b"),
        ('"a ""b"""', 'a "b"'),
        ('" a "', " a "),
        (' "a" ', "a"),
        (" a ", "a"),
        ('5" disk', '5" disk'),
        ('"Weird Al" Y', '"Weird Al" Y'),
        ('"a\nb"', "a\nb"),
    ],
)
def test_quoting(read, field, name):
    reading = read(f"user,item,rating\nu,{field},1\nv,{field},2\n")
    assert cells(reading) == {("u", name): 1, ("v", name): 2}


@pytest.mark.parametrize(
    ("values", "expected", "decimal"),
    [
        (["2,6", "-0,5", "3"], [2.6, -0.5, 3], ","),
        (["1.234,5", "1.000", "2,5e1"], [1234.5, 1000, 25], ","),
        (["1\xa0234,5", "1,234"], [1234.5, 1.234], ","),
        (["1,234.5", "1,000", "2.5"], [1234.5, 1000, 2.5], "."),
        (["1'234.5", "\u22122", "+1e-9"], [1234.5, -2, 1e-9], "."),
    ],
)
def test_numbers_in_local_styles(read, values, expected, decimal):
    reading = read(delimited([["u", f"i{at}", value] for at, value in enumerate(values)], ";"))
    assert list(cells(reading).values()) == expected
    assert (reading.read_as.decimal, reading.warnings) == (decimal, [])


def test_a_mark_that_could_be_either_is_guessed_aloud(read):
    for text, value in (("u;i;1,234", 1.234), ('u,i,"1,234"', 1234), ("u;i;1.234", 1.234)):
        reading = read(text)
        assert cells(reading) == {("u", "i"): value}
        assert "`decimal`" in reading.warnings[0]
    assert brief(read("u;i;1,234", decimal=".")) == "u/i=1234"


def test_missing_values_are_counted(read):
    values = ["", "NA", "NaN", "?", "#N/A", "99", "99.0", "-200", "unrated", 0]
    text = delimited([HEADER, *(["u", f"i{at}", value] for at, value in enumerate(values))])
    reading = read(text, missing_value=["99", "-200", "unrated"])
    assert brief(reading) == "u/i9=0"
    assert reading.read_as.missing_values == 9
    assert reading.warnings == ["Missing values were left out: 9, the first on line 2."]


def test_duplicates(read, refusal):
    text = "user,item,rating\na,x,1\nb,x,5\n\na,x,2\na,x,6\n"
    assert brief(read(text)) == "a/x=6 b/x=5"
    reading = read(text, duplicates="mean")
    assert brief(reading) == "a/x=3 b/x=5"
    assert reading.read_as.duplicates == 2
    assert "2" in reading.warnings[0]
    error = refusal(text, duplicates="error")
    assert (error.code, error.line) == ("duplicate_entry", 5)
    assert "line 2" in error.detail


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        ("user,item,rating\na,x,1\nb,x,four", "invalid_value", 3),
        ("Title\n\nuser,item,rating\n\na,x,1\n# note\nb,x,inf", "invalid_value", 7),
        ('user,item,rating\r\n"a\r\nb",x,1\r\nb,x,1e999', "invalid_value", 4),
        ("a;x;1.5\nb;x;2.5\nc;x;2,5", "invalid_value", 3),
        ("a,x,1\nb,x,-1e61", "invalid_value", 2),
        ("u1,i1,four\nu2,i1,3", "invalid_value", 1),
        ("ann,up,4 stars\nbob,heat,3", "invalid_value", 1),
        ("ann,up,great\nann,heat,3", "invalid_value", 1),
        ("1,1,four", "invalid_value", 1),
        ("user,item,rating\na,x,four\nb,x,five", "invalid_value", 2),
        ("id,a,b,c\nr1,1,2,3\nr2,oops,4,5\nr3,1,2,3", "invalid_value", 3),
        ("id,a,b,c\nr1,inf,2,3\nr2,,4,5", "invalid_value", 2),
        ("1,2,x,4\n1,2,3,4\n5,6,7,8", "invalid_value", 1),
        ("user,item,rating\na,x,2,5\nb,x,3,5", "ragged_line", 2),
        ("u1,i1,4,5\nu2,i1,4\nu3,i1,3", "ragged_line", 1),
        ("u1,i1\nu2,i1,4\nu3,i1,3", "ragged_line", 1),
        ("a,x,1\nb,x,2\nc,", "ragged_line", 3),
        ("a,x,1\nb,2\nc,x,3,4\nd,x,1\ne,x,1", "ragged_line", 3),
        ("1.5 2 3 4\n1 2 3\n1 2 3 4", "ragged_line", 2),
        ("a,x,1\nb,,2", "missing_id", 2),
        ('a,x,1\nb,"x,2\nc,x,3', "unclosed_quote", 2),
        ('a,x,1\nb,"x,2\nc,"x",3', "unclosed_quote", 2),
        ("", "empty_file", None),
        ("\n \n", "empty_file", None),
        ("user,item,rating\n", "no_entries", None),
        ("user,item,rating\na,x,NA\n", "no_entries", None),
        ("item,rating,timestamp\n1,2,881250949", "missing_column", None),
        ("4\n5\n", "missing_column", None),
        ("id,a,a,b\nr1,1,2,3", "duplicate_column", None),
    ],
)
def test_faults_are_refused_with_their_line(refusal, text, code, line):
    error = refusal(text)
    assert (error.code, error.line) == (code, line)
    assert line is None or f"line {line}" in error.detail


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("chunk_bytes", [61, 64, 67])
def test_chunk_edges_change_nothing(read, refusal, monkeypatch, encoding, chunk_bytes):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", chunk_bytes)
    rows = [[f"é{at}", '"a\r\nb"' if at % 9 == 8 else "€", at] for at in range(90)]
    text = delimited([HEADER, *ROWS * 6, *rows], end="\r\n")
    expected = {(row, col.strip('"').replace("\r", "")): value for row, col, value in rows}
    assert cells(read(text.encode(encoding))) == CELLS | expected
    assert refusal((text + "a,b,four").encode(encoding)).line == text.count("\n") + 1


def test_a_decimal_mark_first_seen_late_still_counts(read, monkeypatch):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 64)
    text = delimited([*(["u", at, 3] for at in range(100)), ["v", 0, "2,5"]], ";")
    assert cells(read(text))["v", "0"] == 2.5
