"""`rankfill.impute`: frames and arrays come back as they were, without their gaps."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import rankfill

rng = np.random.default_rng(0)
ROWS = 120
SIZE = rng.normal(size=ROWS)
WHOLE = pd.DataFrame(
    {
        "size": SIZE,
        "single": (SIZE + rng.normal(0, 0.1, ROWS)).round(1).astype(np.float32),
        "count": pd.array((20 + 5 * SIZE).round().astype(int), "Int16"),
        "word": np.where(SIZE > 0, "big", "none"),
        "grade": pd.Categorical(np.where(SIZE > 0.5, 7, 3), [7, 5, 3], ordered=True),
        "band": pd.cut(SIZE, [-9, 0, 9]),
        "flag": pd.array(SIZE > -0.5, "boolean"),
        "truth": pd.Series(SIZE < 0.2, dtype=object),
        "price": [Decimal(f"{9 + size:.2f}") for size in SIZE],
    }
).set_axis(pd.MultiIndex.from_product([["x", "y"], range(ROWS // 2)], names=["side", None]))
GAPS = pd.DataFrame(rng.random(WHOLE.shape) < 0.15, WHOLE.index, WHOLE.columns)
FRAME = WHOLE.mask(GAPS)


@pytest.fixture(scope="module")
def imputation():
    return rankfill.Imputation.of(FRAME)


def test_a_pandas_frame_keeps_its_types_its_index_and_its_cells(imputation):
    table = imputation.table
    pd.testing.assert_frame_equal(table.mask(GAPS), FRAME)
    assert FRAME.isna().equals(GAPS)
    assert table.notna().all(axis=None)
    assert {*map(type, table["truth"]), *map(type, table["price"])} == {bool, Decimal}
    assert table["single"].equals(table["single"].astype(float).round(1).astype(np.float32))
    assert (table["size"] - SIZE)[GAPS["size"]].abs().mean() < 0.15
    labels = ["word", "grade", "flag", "truth"]
    assert (table[labels] != WHOLE[labels]).sum().sum() < 0.15 * GAPS[labels].sum().sum()


def test_what_is_known_of_the_fills(imputation):
    assert imputation.mask.equals(GAPS)
    assert imputation.errors.notna().equals(GAPS)
    assert imputation.errors["word"].max() <= 0.5
    scores = {score.col: score for score in imputation.scores}
    assert scores["word"].measure == "wrong_labels"
    assert scores["size"].missing == pytest.approx(GAPS["size"].mean())
    assert scores["size"].error < scores["size"].baseline_error / 2


def test_draws_differ_in_the_gaps_by_about_their_errors(imputation):
    draws = imputation.draws(8)
    assert all(draw.mask(GAPS).equals(FRAME) for draw in draws)
    assert draws[0].equals(imputation.draws(1)[0])
    spread = np.std([draw["size"] for draw in draws], axis=0)[GAPS["size"]]
    assert 0.5 < spread.mean() / imputation.errors["size"].mean() < 1.5


def test_a_polars_frame_keeps_its_schema():
    frame = pl.DataFrame(
        {
            "n": pl.Series([1, None, 3, 2], dtype=pl.UInt8),
            "x": [0.5, 1.5, float("nan"), None],
            "kind": pl.Series(["a", "a", None, "b"], dtype=pl.Enum(["b", "a"])),
            "flag": [True, None, True, False],
            "price": [Decimal("1.50"), None, Decimal("2.25"), Decimal("2.00")],
            "tags": [[1], [2], [], [3]],
        }
    )
    filled = rankfill.impute(frame, refine="none")
    assert (filled.schema, filled[0].equals(frame[0])) == (frame.schema, True)
    assert filled.fill_nan(None).null_count().sum_horizontal().item() == 0
    assert rankfill.impute(frame.lazy(), refine="none").collect().equals(filled)


def test_arrays_and_lists():
    array = np.array([[1, 2.5, np.nan], [np.nan, 3.5, np.nan], [4, np.nan, np.nan]], np.float32)
    with pytest.warns(UserWarning, match="stay empty: 2"):
        filled = rankfill.impute(array)
    assert (filled.dtype, np.isnan(filled).sum(axis=0).tolist()) == (np.float32, [0, 0, 3])
    assert (filled[1, 0] % 1, np.isnan(array).sum()) == (0, 5)
    assert rankfill.impute([["a", 2], [None, 2], ["a", None]]).tolist() == [["a", 2]] * 3
    masked = rankfill.impute(np.ma.masked_equal([[2, 2], [0, 2], [2, 2]], 0))
    assert masked.tolist() == [[2, 2]] * 3


def test_a_file_is_a_polars_frame_and_can_be_saved(tmp_path):
    (path := tmp_path / "in.csv").write_text("a;b\n2;x\n;x\n2;\n")
    imputation = rankfill.Imputation.of(path)
    assert imputation.table.rows() == [(2, "x")] * 3
    imputation.save(path)
    assert path.read_text() == "a;b\n2;x\n2;x\n2;x\n"


def test_skipped_rows_stay_as_they_are():
    frame = pd.DataFrame({"a": [None, 2.0, 2.0, None], "b": [9.0, 2.0, None, 2.0]})
    filled = rankfill.impute(frame, read=rankfill.ReadOptions(skip_lines=1))
    assert filled.fillna(-1).to_numpy().tolist() == [[-1, 9], [2, 2], [2, 2], [2, 2]]


@pytest.mark.parametrize("rows", [20, 60])
def test_labels_inform_the_numbers_of_a_small_table(rows):
    random = np.random.default_rng(1)
    central = np.arange(rows) % 2 == 0
    rents = np.where(central, 1500, 700) + random.normal(0, 30, rows)
    flats = pd.DataFrame({"district": np.where(central, "centre", "suburb"), "rent": rents})
    flats["floor"] = random.normal(size=rows)
    flats.loc[:3, "rent"] = np.nan
    assert rankfill.impute(flats)["rent"][:4].to_numpy() == pytest.approx(rents[:4], abs=200)
