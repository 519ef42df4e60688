"""Features in the commands, and the examples of their page."""

import subprocess
import sys

import polars as pl

from tests.features.catalogue import catalogue
from tests.support.service import RANKFILL
from tests.test_readme import blocks

DATA = catalogue()


def test_a_new_film_is_predicted_by_the_command_and_the_page_runs(tmp_path):
    pl.DataFrame(DATA.ratings, ["user", "item", "rating"], orient="row").write_csv(
        tmp_path / "ratings.csv"
    )
    DATA.films.write_csv(tmp_path / "films.csv")
    (tmp_path / "pairs.csv").write_text("user,item\nu1,f10\n")

    def run(*command):
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout

    predict = (RANKFILL, "predict", "ratings.csv", "pairs.csv")
    assert run(*predict, "--col-features", "films.csv").endswith(",model\n")
    assert run(sys.executable, "-c", *blocks("docs/features.md", "python")).count("The film") == 5
