"""The examples in the pages on the client, the command line and tables run as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd

from tests.support.service import RANKFILL, environment

DOCS = Path(__file__).parents[2] / "docs"
PATH = f"{Path(RANKFILL).parent}{os.pathsep}{os.environ['PATH']}"


def examples(page, language):
    blocks = re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    assert blocks
    return "\n".join(blocks)


def test_the_clients_examples(service, ratings):
    program = [
        sys.executable,
        "-c",
        examples("client.md", "python") + examples("live.md", "python"),
    ]
    subprocess.run(program, cwd=ratings.parent, env=environment({"url": service.url}), check=True)
    assert ratings.with_name("completed.parquet").exists()
    prediction = service.http.get("/v1/models/films/predictions?row=newcomer&col=i2").json()
    assert prediction["observed"] == 5


def test_the_command_lines_examples(service, ratings):
    done = subprocess.run(
        ["sh", "-e", "-c", examples("cli.md", "sh")],
        cwd=ratings.parent,
        env=environment({"url": service.url, "PATH": PATH}),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "Error" not in done.stderr
    assert "user,item,rating" in done.stdout
    assert "adaptive-impute, rank 3" in done.stdout
    assert ratings.with_name("completed.csv").exists()


def test_the_tutorial_on_tables(service, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(examples("tables.md", "python"), made := {})
    script, env = ["sh", "-e", "-c", examples("tables.md", "sh")], environment({"PATH": PATH})
    printed = subprocess.run(script, env=env, capture_output=True, text=True, check=True).stdout
    assert re.search(r"district +[\d.]+% missing, \d+% wrong labels \(the commonest", printed)
    flats, filled = made["flats"], pd.read_excel("filled.xlsx", index_col=0)
    assert filled.notna().all(axis=None)
    assert (filled.where(flats.notna()) == flats).equals(flats.notna())
    assert pd.read_csv("mask.csv", index_col=0).equals(flats.isna())
    assert pd.read_csv("errors.csv", index_col=0).notna().equals(flats.isna())
    assert not pd.read_csv("filled-draw3.csv").equals(pd.read_csv("filled-draw1.csv"))
