"""Files of kinds that were once refused or misread. Those in tests/cases are made up."""

import datetime
import io
import random
import uuid
import zipfile
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rankfill.appending import append_warnings
from rankfill.schemas.reading import ReadOptions
from rankfill.tables import read_file
from tests.tables import forms

CASES = Path(__file__).parents[1] / "cases"


@pytest.mark.parametrize(
    ("name", "shape", "entries", "decided", "warning"),
    [
        ("years-header-two-labels.csv", (10, 8), 70, "wide values country", "header"),
        (
            "long-two-value-columns.csv",
            (60, 30),
            360,
            "long values user_id title_id minutes",
            "price",
        ),
        ("three-numeric-columns.csv", (500, 3), 1453, "wide values", None),
        ("people-with-city.csv", (5, 3), 12, "wide values name", "'city'"),
        ("play-hours-no-header.csv", (3, 12), 16, "long values 0 1 3", "`value_column`"),
        ("clicks-two-columns.txt", (10, 16), 60, "long interactions 0 1", None),
        ("clicks-timestamp-only.tsv", (16, 16), 100, "long interactions 0 1", "Unix times"),
        ("event-log-id-as-value.csv", (5, 14), 30, "long interactions user_id product_id", "price"),
        ("retail-lines.csv", (4, 13), 24, "long values CustomerID StockCode Quantity", "Country"),
        ("survey-three-header-rows.csv", (12, 4), 45, "wide values ResponseId", "header rows"),
        ("r-table-numeric-rownames.txt", (11, 4), 40, "wide values 0", "row names"),
        ("two-dots-missing.csv", (8, 8), 60, "wide values Country Name", "'Country Code'"),
        ("tsv-stray-quotes.tsv", (4, 3), 7, "long values user item rating", "Quotes"),
        ("item-blocks.txt", (19, 2), 25, "long values 0 1 2", "col of the lines below"),
    ],
)
def test_layouts(name, shape, entries, decided, warning):
    dataset, read_as, warnings = read_file(CASES / name)
    columns = read_as.row_column, read_as.col_column, read_as.value_column
    assert " ".join(filter(None, (read_as.layout, read_as.kind, *columns))) == decided
    assert (dataset.shape, len(dataset.entries)) == (shape, entries)
    assert any(warning in sentence for sentence in warnings) if warning else not warnings


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("years-header-two-labels.csv", "Avalon/2010=51.7 Avalon/2013=52.6"),
        ("percent.csv", "x/a=45 x/b=50"),
        ("currency-column.csv", "x/price=4.5 x/qty=3"),
        ("true-false.csv", "u1/i1=1 u1/i2=0"),
        ("item-blocks.txt", "1037/1=4"),
    ],
)
def test_values(name, start):
    assert forms.brief(read_file(CASES / name)).startswith(start)


def test_lines_without_a_customer_can_be_skipped(read, refusal):
    content = (CASES / "retail-lines.csv").read_text().replace(",17001,", ",,")
    assert "`on_missing_id`" in refusal(content).detail
    assert "17001" not in (ids := list(read(content, on_missing_id="skip").dataset.row_ids))
    assert len(ids) == 3


def test_two_header_levels_and_a_row_of_units(read):
    columns = pd.MultiIndex.from_product([["gdp", "pop"], ["old", "new"]])
    frame = pd.DataFrame([[1.5, 2, None, 4], [5, None, 7, 8]], ["FR", "DE"], columns)
    assert forms.brief(read(frame.rename_axis("land").to_csv())).startswith("FR/gdp/old=1.5 ")
    reading = read("id,mass,span,age\n,kg,cm,years\na,1,,3\nb,4,5,6\n")
    assert forms.brief(reading) == "a/mass=1 a/age=3 b/mass=4 b/span=5 b/age=6"
    assert "units" in reading.warnings[0]


def test_json_as_programs_write_it(read):
    frame = pd.DataFrame(forms.ROWS, columns=forms.HEADER)
    for content in (frame.to_json(), f'{{"data": {frame.to_json(orient="records")}}}'):
        assert forms.cells(read(content)) == forms.CELLS


def test_a_range_index_in_parquet_gives_the_ids(read):
    frame = pd.DataFrame({"a": [1.5, None, 3], "b": [None, 5, 6.5]}, pd.RangeIndex(1, 4))
    assert forms.brief(read(frame.to_parquet())) == "1/a=1.5 2/b=5 3/a=3 3/b=6.5"


def test_unusual_types_in_parquet(read):
    user = uuid.UUID(int=77)
    table = pa.table(
        {
            "user": pa.array([user.bytes], pa.binary(16)).cast(pa.uuid()),
            "item": pa.array([Decimal(7)], pa.decimal128(38, 9)),
            "rating": [4.5],
            "vast": pa.array([Decimal(1)], pa.decimal256(60, 2)),
            "seen": pa.array([datetime.datetime(2024, 1, 31)], pa.timestamp("s", "+05:30")),
            "expires": pa.array([3_000_000], pa.date32()),
        }
    )
    reading = read(forms.written(lambda file: pq.write_table(table, file)))
    assert forms.cells(reading) == {(str(user), "7"): 4.5}


def test_a_strict_workbook_and_a_tab_in_a_banner(read):
    usual = zipfile.ZipFile(io.BytesIO(forms.workbook(Data=[forms.HEADER, *forms.ROWS])))
    members = {name: usual.read(name).decode() for name in usual.namelist()}
    for part in ("spreadsheetml/2006/main", "officeDocument/2006/relationships"):
        old, new = f"schemas.openxmlformats.org/{part}", f"purl.oclc.org/ooxml/{part}"
        members = {n: xml.replace(old, new.replace("2006/", "")) for n, xml in members.items()}
    assert forms.cells(read(forms.zipped(members))) == forms.CELLS
    market = "%%MatrixMarket\tmatrix coordinate real general\n2 3 1\n2 3 4.5\n"
    assert forms.brief(read(market)) == "1/2=4.5"


def appended(base_options, **options):
    base = read_file(CASES / "append-base.csv", ReadOptions(**base_options))
    return base, read_file(CASES / "append-night.csv", ReadOptions(**options), like=base.read_as)


def test_an_append_inherits_what_its_parent_was_told():
    assert forms.brief(appended({"missing_value": 99})[1]) == "u4/i2=4"
    assert "u4/i1=99" in forms.brief(appended({"missing_value": 99}, missing_value=[])[1])
    swapped = {"row_column": "item", "col_column": "user"}
    assert forms.brief(appended(swapped)[1]) == "i1/u4=99 i2/u4=4"


def test_an_append_unlike_its_parent_gets_a_warning():
    base, night = appended({"missing_value": 99}, missing_value=[])
    assert "99" in append_warnings(base.dataset, night.dataset)[0]
    base, night = appended({}, row_column="item", col_column="user")
    assert "swapped" in append_warnings(base.dataset, night.dataset)[0]


def made_up_names(rng, count):
    words = ["zorb", "quil", "Fenn", "plox", "Drav", "mirt", "skaal", "Tovi", "wuzz", "Glim"]
    return [rng.choice(["{}", "{}_x", "the {}"]).format(word) for word in rng.sample(words, count)]


def extra_column(rng, size):
    return rng.choice(
        [
            [f"2024-03-{rng.randint(13, 28)}" for _ in range(size)],
            [rng.choice(["north", "south", "east"]) for _ in range(size)],
            [f"note {rng.choice('abcdef')}{line}" for line in range(size)],
        ]
    )


@pytest.mark.parametrize("seed", range(40))
def test_long_files_with_unfamiliar_names_and_extra_columns(read, seed):
    rng = random.Random(seed)
    forms_of_ids = rng.choice([("p{}", "q{}"), ("{}", "q{}"), ("{}", "{}")])
    grid = [(row, col) for row in range(30) for col in range(100, 125)]
    pairs = sorted(rng.sample(grid, rng.randint(150, 400)))
    value = rng.choice([lambda: rng.randint(1, 5), lambda: round(rng.uniform(0, 100), 2)])
    entries = {tuple(map(str.format, forms_of_ids, pair)): value() for pair in pairs}
    extras = [extra_column(rng, len(pairs)) for _ in range(rng.randint(0, 2))]
    rows = [
        [*pair, value, *rest] for (pair, value), *rest in zip(entries.items(), *extras, strict=True)
    ]
    content = forms.delimited([made_up_names(rng, len(rows[0])), *rows], rng.choice(",;\t"))
    assert forms.cells(read(content)) == entries


@pytest.mark.parametrize("seed", range(40))
def test_wide_files_with_unfamiliar_names_and_extra_columns(read, seed):
    rng = random.Random(seed)
    size, width = rng.randint(10, 200), rng.randint(3, 6)
    kinds = [lambda: rng.randint(1, 5), lambda: rng.randint(18, 90), lambda: rng.gauss(50, 9)]
    numbers = [
        ["" if rng.random() < 0.1 else draw() for _ in range(size)]
        for draw in rng.choices(kinds, k=width)
    ]
    columns = [*numbers, *(extra_column(rng, size) for _ in range(rng.randint(0, 2)))]
    named = list(zip(made_up_names(rng, len(columns)), columns, strict=True))
    ids = [f"s{row}" for row in range(size)]
    shuffled = [["code", *ids], *([name, *cells] for name, cells in rng.sample(named, len(named)))]
    assert forms.cells(read(forms.delimited(zip(*shuffled, strict=True), rng.choice(",;\t")))) == {
        (row, name): cell
        for name, cells in named[:width]
        for row, cell in zip(ids, cells, strict=True)
        if cell != ""
    }
