"""Random tables survive every way of saving them, and random damage gives only our own errors."""

import gzip
import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from rankfill.errors import RankfillError
from rankfill.schemas.reading import ReadLimits, ReadOptions
from rankfill.tables.formats.decoding import Block
from rankfill.tables.formats.scanning import scan
from rankfill.tables.formats.splitting import Splitter
from rankfill.tables.rules import Rules
from tests.tables import forms

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=70)

SEPARATORS = [",", "\t", ";", "|", " ", "::"]
ids = st.one_of(
    st.integers(0, 10**21).map(str),
    st.sampled_from(["007", "NA", "null", "=1+1", "a/b c", "1e3", "-", "#7"]),
    st.text("abcXYZ019 ,;|:'\"\\éß€", min_size=1, max_size=8),
)
values = st.one_of(st.integers(-999, 999), st.floats(-1e12, 1e12))


@st.composite
def saved(draw, rows):
    """The rows as a file in some form."""
    form = draw(st.sampled_from(["text"] * 4 + ["gzip", "zip", "jsonl"]))
    if form == "jsonl":
        return "\n".join(map(json.dumps, rows))
    separator, quote_all = draw(st.sampled_from(SEPARATORS)), draw(st.booleans())
    decimal = draw(st.sampled_from(".,")) if separator in ";\t" else "."
    missing = draw(st.sampled_from(["NA", "?"] + [""] * (separator != " ")))

    def field(cell):
        if not isinstance(cell, str):
            # With an exponent, no number looks like a group of thousands.
            text = f"{cell:.17e}" if isinstance(cell, float) else str(cell)
            cell = missing if cell is None else text.replace(".", decimal)
        elif set(cell) & {'"', " ", separator[0]}:
            return '"' + cell.replace('"', '""') + '"'
        return f'"{cell}"' if quote_all else cell

    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    above = draw(st.sampled_from(["", end, f"Export{end}{end}", f"# a note{end}"]))
    text = above + end.join(separator.join(map(field, row)) for row in rows)
    text += draw(st.sampled_from(["", end, end * 3]))
    content = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    if form == "zip":
        return forms.zipped({"table": content})
    return gzip.compress(content) if form == "gzip" else content


@seeded
@given(st.dictionaries(st.tuples(ids, ids), values, min_size=1, max_size=12), st.data())
def test_long_tables_round_trip(read, entries, data):
    names = data.draw(st.sampled_from([forms.HEADER, ["User-ID", "ISBN", "Book-Rating"]]))
    rows = [[*names, "timestamp"], *([*key, value, 881250949] for key, value in entries.items())]
    order = data.draw(st.permutations(range(data.draw(st.sampled_from([3, 4])))))
    assert (
        forms.cells(read(data.draw(saved([[row[at] for at in order] for row in rows])))) == entries
    )


@seeded
@given(
    st.dictionaries(st.tuples(*[st.integers(0, 99)] * 2), values, min_size=1, max_size=7),
    st.sampled_from(["", "u", "00"]),
    st.data(),
)
def test_long_tables_without_a_header_round_trip(read, entries, prefix, data):
    rows = [[f"{prefix}{row}", f"{prefix}{col}", value] for (row, col), value in entries.items()]
    assert forms.cells(read(data.draw(saved(rows)))) == {(row, col): v for row, col, v in rows}


@seeded
@given(st.lists(ids, min_size=1, max_size=6, unique=True), st.integers(3, 7), st.data())
def test_wide_tables_round_trip(read, row_ids, width, data):
    col_ids = [f"c{col}" for col in range(width)]
    line = st.lists(st.none() | values, min_size=width, max_size=width)
    matrix = [data.draw(line) for _ in row_ids]
    matrix[-1][0] = 0.5
    rows = [["id", *col_ids], *([name, *row] for name, row in zip(row_ids, matrix, strict=True))]
    reading = read(data.draw(saved(rows)))
    assert reading.dataset.shape == (len(row_ids), width)
    assert forms.cells(reading) == {
        (name, col): value
        for name, *row in rows[1:]
        for col, value in zip(col_ids, row, strict=True)
        if value is not None
    }


@seeded
@given(st.lists(st.from_regex(r"-?[0-9]{1,12}(\.[0-9]{0,12})?", fullmatch=True), min_size=1))
def test_decimals_are_read_to_the_last_bit(read, numbers):
    text = "".join(f"u,{at},{number}\n" for at, number in enumerate(numbers))
    assert read(text, layout="long", decimal=".").dataset.entries.values.tolist() == [
        *map(float, numbers)
    ]


@pytest.mark.parametrize("separator", SEPARATORS)
def test_the_compiled_splitter_agrees_with_the_plain_one(separator):
    rng, compared = random.Random(0), 0
    pieces = ["a", "é", "1", " ", "\t", "\0", '"', '"b"', '""', "#", ":", "\n", *[separator] * 4]
    for _ in range(4000):
        block = Block(1, "".join([*rng.choices(pieces, k=rng.randint(1, 7)), "\n"]).encode())
        if batch := scan(block, separator, 2):
            splitter = Splitter(separator, Rules(ReadOptions(), ReadLimits()))
            rows = enumerate(batch.lines)
            expected = [(line, batch.cells[:, at].to_list(), False, None) for at, line in rows]
            assert [line for line in splitter.lines(block) if line.cells] == expected, block
            compared += 1
    assert compared > 100


SEEDS = [
    forms.delimited().encode(),
    forms.delimited(forms.ROWS, "::", "\r\n", '"').encode("utf-16"),
    b"Title\n\n,1,2,3\nr1,1.5,,3\nr2,NA,2,4\n",
    b"sep=;\nid;a;b;kind;;\nr1;1,5;1.000;x;;\nTotal;2;;y;;\n",
    b"# user item rating\n1 2 3 881250949\n  1 3 4 881250950\n",
    b'{"entries": [{"row": "a", "col": 1, "value": 2}, ["b", 2, null]]}',
    b'{"user": 1, "item": "a", "rating": 2.5}\n[1, 2, 3]\n',
    b"%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n1 1 1\n3 2 2\n",
    b"%%MatrixMarket matrix array real general\n2 1\n1\n2\n",
    forms.zipped({"a.csv": forms.delimited()}),
    forms.parquet({"user": ["a"], "item": [1], "rating": [2.5]}),
    forms.npz(sparse.eye_array(3).tocsr()),
]
SPLINTERS = [bytes([byte]) for byte in b'\n\r\t\0 ",;|#%[]{}:.-e09\\\xff\xc3'] + [b"::", b"NA"]
OPTIONS = [{}] * 6 + [
    {"layout": "long"},
    {"layout": "wide"},
    {"header": True},
    {"header": False},
    {"row_column": 1},
    {"value_column": 0},
    {"ignore_column": [0, 1]},
    {"duplicates": "error"},
    {"decimal": ",", "missing_value": [2]},
    {"separator": "1"},
]


def damaged(rng):
    content = bytearray(rng.choice(SEEDS))
    for _ in range(rng.randint(1, 5)):
        start = rng.randint(0, len(content))
        stop = start + rng.choice([0, 0, 1, 1, 4, 20, len(content)])
        copied = content[rng.randint(0, len(content)) :][:12]
        content[start:stop] = rng.choice([b"", copied, rng.choice(SPLINTERS) * rng.randint(1, 3)])
    return bytes(content)


def test_damaged_files_are_read_or_refused_but_never_crash(read):
    rng, outcomes = random.Random(0), set()
    for _ in range(1000):
        content, options = damaged(rng), rng.choice(OPTIONS)
        try:
            outcomes.add(len(read(content, **options).dataset.entries) > 0)
        except RankfillError as error:
            outcomes.add(error.code)
        except BaseException as error:
            error.add_note(f"{content!r} with {options}")
            raise
    assert True in outcomes
    assert False not in outcomes
