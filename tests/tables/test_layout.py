"""Header or not, long or wide, and which column is which."""

import random

import pytest

from tests.support.shared import shared_file
from tests.tables.forms import brief, cells, delimited


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u1,i1,4", "u1/i1=4"),
        ("1,2,5\n1,3,4", "1/2=5 1/3=4"),
        ("0,1,2\n0,2,4", "0/1=2 0/2=4"),
        ("0,1,2\n7,10,4.0\n8,10,3.5", "7/10=4 8/10=3.5"),
        ("0,1,2\n7,10,4.5", "0/1=2 7/10=4.5"),
        ("a,b,c\na,x,1\nb,x,2", "a/x=1 b/x=2"),
        ("7,x,1\n007,x,2\nNA,y,3\nnull,y,4", "7/x=1 007/x=2 NA/y=3 null/y=4"),
        ("0,ann,up,4\n1,ann,heat,3\n2,bob,up,5", "ann/up=4 ann/heat=3 bob/up=5"),
        ("4.5,ann,up", "ann/up=4.5"),
        ("Rating,movieId,userId\n4,10,1", "1/10=4"),
        ('"User-ID";"ISBN";"Book-Rating"\n"1";"034X";"0"', "1/034X=0"),
        ("ITEM_ID , USER_ID , SCORE\n10,1,4", "1/10=4"),
        ("user_id:token\titem_id:token\trating:float\n1\t2\t3", "1/2=3"),
        ("i,j,x\n1,2,3\n4,5,6\n7,8,9", "1/2=3 4/5=6 7/8=9"),
        ("# user item rating\n1 2 3", "1/2=3"),
        ("#user,item,rating\n1,2,3", "1/2=3"),
        ("| user | item | rating |\n|---|---|---|\n| a | b | 4 |", "a/b=4"),
        ("My ratings\n1,2,5\n1,3,4", "1/2=5 1/3=4"),
        ("Ratings, March\nu1,i1,5\nu2,i1,4", "u1/i1=5 u2/i1=4"),
        ("1,2,5,881250949\n3,4,1,881250950", "1/2=5 3/4=1"),
        ("1,2,881250949000,5", "1/2=5"),
        ("1\t2\t5\t881,250,949", "1/2=5"),
        ("881250949,1,2,5", "1/2=5"),
        ("u1,i1,2024-01-31 10:00,3", "u1/i1=3"),
        ("u1,i1,3,17\nu2,i2,4,18", "u1/i1=3 u2/i2=4"),
        ("timestamp,user,item,stuff\n17,1,2,3", "1/2=3"),
        ("user,item,sales,note\n1,2,900000000,ok", "1/2=9e+08"),
        (",userId,movieId,rating\n0,1,2,3", "1/2=3"),
        ("Unnamed: 0,a,b,c\n0,u1,i1,3", "u1/i1=3"),
        (",0,1,2\n0,u1,i1,3", "u1/i1=3"),
        ("id,user_name,user_id,item_id,avg_rating,rating\n9,ann,1,2,3.3,4", "1/2=4"),
        ('"user","item","rating"\n"1",7,1,4\n"2",7,2,3\n"3",8,1,5', "7/1=4 7/2=3 8/1=5"),
        ("date,sensor,value\n2024-01-01,a,3\n2024-01-01,b,4", "2024-01-01/a=3 2024-01-01/b=4"),
    ],
)
def test_long_tables(read, text, expected):
    reading = read(text)
    assert (reading.read_as.layout, brief(reading)) == ("long", expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2\n3,4", "0/0=1 0/1=2 1/0=3 1/1=4"),
        ("1.5,2,3\n,5,", "0/0=1.5 0/1=2 0/2=3 1/1=5"),
        ("1,2,3,4\n2,,,8", "0/0=1 0/1=2 0/2=3 0/3=4 1/0=2 1/3=8"),
        (",2,3,4\n2,4,,\n3,,9,", "0/1=2 0/2=3 0/3=4 1/0=2 1/1=4 2/0=3 2/2=9"),
        ("ann,1,2,3\nbob,2,,", "ann/0=1 ann/1=2 ann/2=3 bob/0=2"),
        ("r1,,,\nr2,1,,\nr3,,2,3", "r2/0=1 r3/1=2 r3/2=3"),
        ("x,y,z\n1.5,2,3", "0/x=1.5 0/y=2 0/z=3"),
        ("x,y,kind\n1,2,cat\n3,4,cat", "0/x=1 0/y=2 1/x=3 1/y=4"),
        ("id,a,b\nr1,1,2\nr2,3,4", "r1/a=1 r1/b=2 r2/a=3 r2/b=4"),
        ("name,age,weight\nann,30,60", "ann/age=30 ann/weight=60"),
        ("id,a,b,c\n007,1,,\n7,,2,", "007/a=1 7/b=2"),
        ("a,b,c,sample\n1.5,,,s1\n,2,3,s2", "s1/a=1.5 s2/b=2 s2/c=3"),
        (",a,b,c\n5,1,2,3", "5/a=1 5/b=2 5/c=3"),
        ("user,age,height,score\nu1,30,170,4", "u1/age=30 u1/height=170 u1/score=4"),
        ("userId,10,20\n1,4,\n2,,3", "1/10=4 2/20=3"),
        ("country,2019,2020\nfr,1,2\nde,3,", "fr/2019=1 fr/2020=2 de/2019=3"),
        (",10,20,30\n5,1,,\n9,3,,2", "5/10=1 9/10=3 9/30=2"),
        (",377,242,302\n196,3,,\n22,,1,2", "196/377=3 22/242=1 22/302=2"),
        (",0,1\n0,1.5,\n1,,2", "0/0=1.5 1/1=2"),
        ("0,1,2,3\n5,1,4,2", "0/0=5 0/1=1 0/2=4 0/3=2"),
        ("0,1,2,3\n4,5,6,7", "0/0=0 0/1=1 0/2=2 0/3=3 1/0=4 1/1=5 1/2=6 1/3=7"),
        ("0,1,2,3\n.5,,,1", "0/0=0.5 0/3=1"),
        ("a b\nr1 1 2\nr2 3 NA", "r1/a=1 r1/b=2 r2/a=3"),
        ("day,a,b,c\n2024-01-01,1,2,3", "2024-01-01/a=1 2024-01-01/b=2 2024-01-01/c=3"),
        ("id,a,b,c,timestamp\nr1,1.5,2,,881250949", "r1/a=1.5 r1/b=2"),
        ("Report,,,\nRows,2,,\n,,,\nid,a,b,c\nr1,1,2,3", "r1/a=1 r1/b=2 r1/c=3"),
        ("Who,Values,,\nid,a,b,c\nr1,1,2,3", "r1/a=1 r1/b=2 r1/c=3"),
        ("id,a,b,c\nr1,1,,\nr2,2,,5\nTotal,3,,5", "r1/a=1 r2/a=2 r2/c=5"),
        ("Day;CO;NO;;\nMon;2,6;1;;\nMon;2;;;\n;;;;", "0/CO=2.6 0/NO=1 1/CO=2"),
    ],
)
def test_wide_tables(read, text, expected):
    reading = read(text)
    assert (reading.read_as.layout, brief(reading)) == ("wide", expected)


def test_three_numeric_columns_get_the_likelier_layout_and_layout_overrides(read):
    rng = random.Random(0)
    ratings = [[row, col, rng.randint(1, 5)] for row in range(8) for col in range(6)]
    answers = [[rng.randint(1, 5) for _ in range(3)] for _ in range(48)]
    measures = [[rng.random() for _ in range(3)] for _ in range(48)]
    marks = [[rng.randint(0, 100) for _ in range(3)] for _ in range(48)]
    people = [[rng.randint(18, 80), rng.randint(150, 200), rng.randint(50, 99)] for _ in range(99)]
    counts = rng.sample(
        [[row, col, rng.randint(0, 20)] for row in range(20) for col in range(20)], 200
    )
    for rows in (ratings, counts, [["a", "b", "c"], *counts]):
        assert read(delimited(rows)).read_as.layout == "long"
    for rows in (answers, measures, marks, [["age", "height", "weight"], *people]):
        assert read(delimited(rows)).read_as.layout == "wide"
    assert "`layout`" in read(delimited(answers)).warnings[0]
    assert read(delimited(ratings), layout="wide").dataset.shape == (48, 3)
    assert read(delimited(answers), layout="long").dataset.shape == (5, 5)


def test_four_numeric_columns_are_long_only_if_two_are_a_key(read):
    rng = random.Random(0)
    keyed = [[row, col, rng.random(), rng.randint(0, 99)] for row in range(8) for col in range(6)]
    reading = read(delimited(keyed))
    assert reading.dataset.shape == (8, 6)
    assert "'3' ignored" in reading.warnings[0]
    for low, high in ((1, 5), (0, 100), (10**9, 2 * 10**9)):
        dense = [[rng.randint(low, high) for _ in range(4)] for _ in range(48)]
        assert read(delimited(dense)).dataset.shape == (48, 4)


def test_what_a_frame_adds_to_bare_triples_is_not_data(read):
    triples = [[row, col, 1 + row * col % 5] for row in range(1, 9) for col in range(1, 7)]
    expected = cells(read(delimited(triples)))
    numbered = [[line, *triple] for line, triple in enumerate(triples)]
    for rows in ([[0, 1, 2], *triples], numbered, [["id", "who", "what", "score"], *numbered]):
        reading = read(delimited(rows))
        assert cells(reading) == expected
        assert reading.warnings
    assert read(delimited(numbered), layout="wide").dataset.shape == (48, 3)


def test_rows_and_cols_with_nothing_observed_are_kept(read):
    dataset = read("id,a,b,c\nr1,1,,3\nr2,,,\n,,,\nr3,1,NA,3").dataset
    assert (dataset.row_ids.names, dataset.col_ids.names) == (["r1", "r2", "r3"], ["a", "b", "c"])
    reading = read("1,,3,4\n,,,\n5,,7,8\n,,,\n")
    assert reading.dataset.shape == (3, 4)
    assert cells(reading)["2", "0"] == 5


def test_labels_are_set_aside_by_what_the_whole_column_holds(read):
    rows = [[f"r{row}", row, "", 1.5, "cat"] for row in range(3000)]
    rows += [["last", 1, "late note", 2.5, "1984"]]
    reading = read(delimited([["id", "a", "note", "b", "kind"], *rows]))
    assert reading.dataset.col_ids.names == ["a", "b"]
    assert reading.read_as.ignored_columns == ["note", "kind"]
    assert "'note', 'kind'" in reading.warnings[0]
    assert reading.read_as.missing_values == 0


def test_short_lines_of_a_wide_table_are_reported(read):
    reading = read("id,a,b,c\nr1,1,2,3\nr2,4\n")
    assert brief(reading) == "r1/a=1 r1/b=2 r1/c=3 r2/a=4"
    assert any("too few fields" in warning and "line 3" in warning for warning in reading.warnings)


def test_a_header_that_could_be_a_bad_value_is_reported(read):
    assert "`header`" in read("ann,up,great\nbob,heat,3").warnings[0]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"row_column": "c", "col_column": "A", "value_column": "d"}, "3/1=4"),
        ({"row_column": 1, "col_column": 0, "value_column": 3}, "2/1=4"),
        ({"value_column": "a"}, "2/3=1"),
        ({"layout": "long", "ignore_column": ["b"]}, "1/3=4"),
        ({"layout": "wide", "row_column": "b", "ignore_column": ["0", "d"]}, "2/c=3"),
    ],
)
def test_columns_by_option(read, options, expected):
    assert brief(read("a,b,c,d\n1,2,3,4", **options)) == expected


def test_header_and_separator_by_option(read):
    assert brief(read("5,6\n1,2", header=True)) == "0/5=1 0/6=2"
    assert brief(read("country,2019,2020\nfr,1,2", header=False)) == "country/2019=2020 fr/1=2"
    assert brief(read("a~b~1", separator="~")) == "a/b=1"


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"value_column": "stars"}, "unknown_column"),
        ({"ignore_column": ["3"]}, "unknown_column"),
        ({"row_column": "user", "col_column": "0"}, "invalid_option"),
        ({"layout": "wide", "value_column": "rating"}, "invalid_option"),
        ({"ignore_column": ["rating"], "kind": "values"}, "missing_column"),
        ({"separator": '"'}, "invalid_option"),
    ],
)
def test_options_that_cannot_be_met(refusal, options, code):
    assert refusal(delimited(), **options).code == code


@pytest.mark.parametrize(
    ("name", "shape", "entries"),
    [
        ("ml-100k/u.data", (943, 1682), 100_000),
        ("ml-1m/ratings.csv.gz", (6040, 3706), 1_000_209),
        ("ml-latest-small/ratings.csv", (610, 9724), 100_836),
        ("movietweetings/ratings.dat", (16_554, 10_506), 100_000),
        ("mice-protein/Data_Cortex_Nuclear.csv", (1080, 78), 82_844),
    ],
)
def test_published_data_sets_need_no_options(read, name, shape, entries):
    dataset = read(shared_file(f"data/{name}").read_bytes()).dataset
    assert (dataset.shape, len(dataset.entries)) == (shape, entries)
    assert dataset.entries.values.max() <= 10
