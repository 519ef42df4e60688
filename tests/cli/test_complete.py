"""`rankfill complete`, as a process."""

import io
import json
import signal

import numpy as np
import polars as pl
import pytest

from tests.cli.running import fail, succeed
from tests.support.service import ENDLESS, RANKFILL, SMALL_CSV, Process, until

pytestmark = pytest.mark.usefixtures("service")  # Which has compiled the kernels.


def test_it_fills_every_gap_and_keeps_what_was_observed(ratings, tmp_path):
    output = tmp_path / "out.csv"
    output.touch(mode=0o600)
    # FORCE_COLOR would make rich take a pipe for a terminal.
    done = succeed("complete", ratings, "-o", output, FORCE_COLOR=1)

    completed = {(row, col): value for row, col, value in pl.read_csv(output).iter_rows()}
    assert len(completed) == 30 * 20
    assert all(1 <= value <= 5 for value in completed.values())
    assert all(completed[row, col] == value for row, col, value in pl.read_csv(ratings).iter_rows())
    assert output.stat().st_mode & 0o777 == 0o600
    assert sorted(tmp_path.iterdir()) == [output, ratings]

    assert "30 rows x 20 cols" in done.stdout
    assert "Holdout  RMSE" in done.stdout
    assert not {"\x1b", "\r"} & set(done.stdout + done.stderr)


def test_it_works_as_a_filter():
    products = np.outer(range(1, 9), range(1, 7))
    lines = [
        ",".join(
            [f"r{row}", *("99" if row == col == 2 else str(v) for col, v in enumerate(values))]
        )
        for row, values in enumerate(products)
    ]
    table = "\n".join(["id,a,b,c,d,e,f", *lines]).encode()
    flags = ["--missing-value", 99, "--method", "adaptive-impute", "--rank", 1, "--bounds", "none"]
    done = succeed("complete", "-", "-o", "-", *flags, stdin=table)
    completed = pl.read_csv(io.StringIO(done.stdout))
    assert completed.columns == ["id", *"abcdef"]
    assert completed.drop("id").to_numpy() == pytest.approx(products, abs=0.05)
    assert "adaptive-impute, rank 1" in done.stderr


def test_flags_win_over_variables(ratings, tmp_path):
    output = tmp_path / "factors.npz"
    flags = ["--json", "--rank", 2, "-o", output, "--what", "factors"]
    record = json.loads(
        succeed("complete", ratings, *flags, method="adaptive-impute", rank=5).stdout
    )
    assert (record["result"]["method"], record["result"]["rank"]) == ("adaptive-impute", 2)
    assert record["dataset"]["read_as"]["layout"] == "long"
    with np.load(output) as factors:
        assert factors["col_factors"].shape == (20, 2)


def test_a_bad_file_names_its_line_and_leaves_the_old_output(ratings, tmp_path):
    ratings.write_bytes(b"user,item,rating\na,x,1\na,y,2\nb,x,[/b]four\nb,y,3\n")
    output = tmp_path / "out.csv"
    output.write_text("old")
    message = fail("complete", ratings, "-o", output)
    assert "[/b]four" in message
    assert "line 4" in message.lower()
    assert output.read_text() == "old"
    assert sorted(tmp_path.iterdir()) == [output, ratings]


def test_limits_come_from_the_environment(ratings):
    assert "RANKFILL_MAX_UPLOAD_BYTES" in fail("complete", ratings, max_upload_bytes=100)


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_the_input_is_never_overwritten(ratings, tmp_path, link):
    other_name = tmp_path / "other.csv"
    getattr(other_name, link)(ratings)
    assert "is the input file" in fail("complete", ratings, "-o", other_name)
    assert ratings.read_bytes() == SMALL_CSV


@pytest.mark.parametrize(
    ("output", "cause"), [("no/out.csv", "no/out.csv: No such file"), ("out.xlsx", ".parquet")]
)
def test_an_unusable_output_is_refused_before_the_work(ratings, tmp_path, output, cause):
    assert cause in fail("complete", ratings, "-o", tmp_path / output, **ENDLESS)


def test_a_missing_file_is_named_as_text(tmp_path):
    assert r"\x1b[2J.csv: No such file" in fail("complete", tmp_path / "\x1b[2J.csv")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_stopping_it_leaves_nothing(ratings, tmp_path, stop):
    ratings.write_bytes(SMALL_CSV + SMALL_CSV.splitlines(keepends=True)[-1])
    with Process(RANKFILL, "complete", ratings, "-o", tmp_path / "out.csv", **ENDLESS) as command:
        # The repeated entry is warned of once the file is read.
        until(lambda: "Warning" in command.log(), 120)
        assert command.stop(stop) == 128 + stop
        assert "Traceback" not in command.log()
    assert list(tmp_path.iterdir()) == [ratings]
