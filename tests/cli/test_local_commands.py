"""`rankfill impute`, `recommend` and `predict`, as processes."""

import io
import json

import polars as pl
import pytest

import rankfill
from tests.cli.running import fail, succeed
from tests.support.service import ratings_csv

pytestmark = pytest.mark.usefixtures("service")  # Which has compiled the kernels.


def test_impute_as_a_filter():
    table = b"a;b;word\r\n2,5;1;x\r\n;1;x\r\n2,5;NA;\r\n"
    done = succeed("impute", "-", "--json", stdin=table)
    assert done.stdout == "a;b;word\r\n" + "2,5;1;x\r\n" * 3
    assert (
        json.loads(done.stderr[done.stderr.index("{") :])["dataset"]["read_as"]["kind"] == "table"
    )


def test_impute_refuses_before_any_work(ratings, tmp_path):
    assert "input file" in fail("impute", ratings, "-o", tmp_path / "a.csv", "--mask", ratings)
    assert ".npz" in fail("impute", ratings, "-o", tmp_path / "a.npz")
    assert "-o" in fail("impute", ratings, "--draws", 2)
    assert list(tmp_path.iterdir()) == [ratings]


def test_recommend_lists_what_each_row_lacks(ratings):
    ratings.write_bytes(ratings_csv(rows=200, cols=40))
    done = succeed("recommend", ratings, "-n", 2)
    lists = pl.read_csv(io.StringIO(done.stdout))
    assert lists.columns[:4] == ["user", "item", "rank", "score"]
    assert (lists["user"].n_unique(), lists["rank"].max()) == (200, 2)
    assert lists.join(pl.read_csv(ratings), ["user", "item"]).is_empty()
    assert "most popular" in done.stderr


def test_predict_answers_each_line_from_a_saved_model(ratings, tmp_path):
    model = rankfill.complete(ratings)
    model.save(saved := tmp_path / "films.rankfill")
    done = succeed("predict", saved, "-", stdin=b"item,user\ni2,u1\ni2,stranger\ni2,u1\n")
    answers = pl.read_csv(io.StringIO(done.stdout))
    assert answers["basis"].to_list() == ["model", "col_only", "model"]
    assert answers["value"][0] == pytest.approx(model.predict("u1", "i2").value)
    assert "1 of 3 pairs" in done.stderr
