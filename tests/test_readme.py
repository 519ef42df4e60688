"""The README's examples run as typed, and every link between the pages leads somewhere."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.service import SMALL_CSV

ROOT = Path(__file__).parents[1]
FIVE_RATINGS = b"user,item,rating\nann,tea,5\nann,jam,4\nbob,tea,2\nbob,ham,1\ncat,jam,5\n"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def run(*command, cwd, **variables):
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_curl_lines_and_the_python_lines(service, tmp_path):
    # curl's own configuration leads port 8000 to this test's service, so no word is changed.
    settings = [f"connect-to = localhost:8000:127.0.0.1:{service.port}", "noproxy = *", "fail"]
    (tmp_path / ".curlrc").write_text("\n".join([*settings, r'write-out = "\n"']))
    (lines,) = (block for block in blocks("README.md", "sh") if "curl" in block)
    printed = run("bash", "-eo", "pipefail", "-c", lines, cwd=tmp_path, CURL_HOME=str(tmp_path))
    job, top, prediction = map(json.loads, printed.splitlines())
    assert job["status"] == "succeeded"
    assert prediction["basis"] == "model"
    assert {item["col"] for item in top["items"]} == {"tea", "ham"}

    (program,) = blocks("README.md", "python")
    assert float(run(sys.executable, "-c", program, cwd=tmp_path)) == pytest.approx(
        prediction["value"]
    )


def test_the_click_log_and_the_spreadsheet(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    clicks, flats = (block for block in blocks("README.md", "sh") if "\nrankfill " in block)
    lists = run("bash", "-ec", clicks, cwd=tmp_path, PATH=path)
    assert any(line.startswith("dan,") and ",tea," in line for line in lists.splitlines())

    run("bash", "-ec", flats, cwd=tmp_path, PATH=path)
    before, after = ((tmp_path / name).read_text() for name in ("flats.csv", "filled.csv"))
    gaps = before.replace("80,\n", r"80,(\d+)\n").replace("C,,", "C,(centre|suburb),")
    assert 820 <= int(re.fullmatch(gaps, after)[1]) <= 1150


@pytest.mark.parametrize("ratings", [SMALL_CSV, FIVE_RATINGS], ids=["many", "five"])
def test_the_library_page(tmp_path, ratings):
    (tmp_path / "ratings.csv").write_bytes(ratings)
    printed = run(
        sys.executable, "-c", "\n".join(blocks("docs/library.md", "python")), cwd=tmp_path
    )
    assert "adaptive-" in printed


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings
            }
