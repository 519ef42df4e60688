"""The examples in the release's README and manual run, as typed, against the present code."""

import gzip
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rankfill
from tests.released.test_pickles import load
from tests.support.service import RANKFILL, SMALL_CSV, environment


@pytest.fixture
def examples(released):
    def blocks(page, language):
        found = re.findall(rf"```{language}\n(.*?)```", (released / page).read_text(), re.DOTALL)
        assert found
        return found

    return blocks


@pytest.fixture(autouse=True)
def _in_a_folder_with_ratings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ratings.csv").write_bytes(SMALL_CSV)


@pytest.fixture
def shell(service, tmp_path):
    # curl's own configuration leads port 8000 to this test's service, so no word is changed.
    settings = [f"connect-to = localhost:8000:127.0.0.1:{service.port}", "noproxy = *", "fail"]
    Path(".curlrc").write_text("\n".join([*settings, r'write-out = "\n"']))
    path = f"{Path(RANKFILL).parent}{os.pathsep}{os.environ['PATH']}"

    def run(lines):
        variables = environment({"url": service.url, "CURL_HOME": tmp_path, "PATH": path})
        done = subprocess.run(["sh", "-ec", lines], env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def execute(blocks, **names):
    exec("\n".join(blocks), names)
    return names


def test_the_readme(examples, shell):
    (lines,) = (block for block in examples("README.md", "sh") if "curl" in block)
    job, prediction, top = map(json.loads, shell(lines).splitlines())
    assert job["status"] == "succeeded"
    assert {item["col"] for item in top["items"]} == {"tea", "ham"}
    model = execute(examples("README.md", "python"))["model"]
    assert model.predict("ann", "ham").value == pytest.approx(prediction["value"])


def test_the_api_page(examples, shell):
    Path("huge.csv").write_bytes(SMALL_CSV)
    Path("ratings.csv.gz").write_bytes(gzip.compress(SMALL_CSV))
    pd.read_csv("ratings.csv").to_excel("ratings.xlsx", index=False)
    *_, last = shell("\n".join(examples("docs/api.md", "sh"))).splitlines()
    assert len(json.loads(last)["items"]) == 5


def test_the_library_page(examples):
    model = execute(examples("docs/library.md", "python"))["model"]
    assert model.result.method == "adaptive-impute"


def test_the_client_page(examples, service, monkeypatch):
    monkeypatch.setenv("RANKFILL_URL", service.url)
    execute(examples("docs/client.md", "python"))
    assert len(pd.read_parquet("completed.parquet")) == 30 * 20
    prediction = service.http.get("/v1/models/films/predictions?row=newcomer&col=i2").json()
    assert prediction["observed"] == 5


def test_the_command_line_page(examples, shell):
    printed = shell("\n".join(examples("docs/cli.md", "sh")))
    assert "user,item,rating" in printed
    assert "adaptive-impute, rank 3" in printed
    assert len(pd.read_csv("completed.csv")) == 30 * 20


def test_the_files_page(examples, service):
    with rankfill.Client(service.url) as client:
        job = client.wait(client.submit(client.upload("ratings.csv")))
        client.export(job, "factors.npz", what="factors")
        tables = load("tables")
        given = {"X_train": tables["train"], "y_train": tables["target"], "X_test": tables["test"]}
        names = execute(examples("docs/files.md", "python"), np=np, **given)
        with names["f"] as factors:
            served = client.predict(job, str(factors["row_ids"][1]), str(factors["col_ids"][2]))
    assert names["values"][1, 2] == pytest.approx(served.value, rel=1e-5)
    assert np.isfinite(names["pipeline"].predict(tables["test"])).all()


def test_the_workers_health_check(service):
    settings = {"redis_url": service.children("worker")[0].environ()["RANKFILL_REDIS_URL"]}
    command = [sys.executable, "-m", "worker.health"]
    subprocess.run(command, env=environment(settings), check=True)
