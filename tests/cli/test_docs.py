"""The examples in the pages on the client and the command line run as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.service import RANKFILL, environment

DOCS = Path(__file__).parents[2] / "docs"


def examples(page, language):
    blocks = re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    assert blocks
    return "\n".join(blocks)


def test_the_clients_examples(service, ratings):
    program = [sys.executable, "-c", examples("client.md", "python")]
    subprocess.run(program, cwd=ratings.parent, env=environment({"url": service.url}), check=True)
    assert ratings.with_name("completed.parquet").exists()
    prediction = service.http.get("/v1/models/films/predictions?row=newcomer&col=i2").json()
    assert prediction["observed"] == 5


def test_the_command_lines_examples(service, ratings):
    path = f"{Path(RANKFILL).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-e", "-c", examples("cli.md", "sh")],
        cwd=ratings.parent,
        env=environment({"url": service.url, "PATH": path}),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "Error" not in done.stderr
    assert "user,item,rating" in done.stdout
    assert "adaptive-impute, rank 3" in done.stdout
    assert ratings.with_name("completed.csv").exists()
