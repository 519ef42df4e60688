"""Programs that still have the released client installed keep working with the present service."""

import re
import subprocess
import sys

from tests.support.service import SMALL_CSV, environment

# In place of the release's own, which would start the released service.
SERVICE_FIXTURE = """
import os, pathlib, types, httpx, pytest, rankfill

@pytest.fixture(scope="session")
def service():
    assert pathlib.Path(rankfill.__file__).is_relative_to(pathlib.Path.cwd())
    url = os.environ["RANKFILL_URL"]
    return types.SimpleNamespace(url=url, http=httpx.Client(base_url=url, trust_env=False))
"""


def run_released(released, service, *words):
    done = subprocess.run(
        [sys.executable, "-m", *map(str, words)],
        cwd=released,
        env=environment({"url": service.url, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": 1}),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_released_client_passes_its_own_tests(released, service, tmp_path):
    (released / "tests/conftest.py").write_text(SERVICE_FIXTURE)
    # The async client runs the same code, and sends the same requests.
    tests = ["tests/client/test_operations.py", "-k", "blocking", "--basetemp", tmp_path]
    assert re.search(r"\b20 passed", run_released(released, service, "pytest", "-q", *tests))


def test_the_released_command_submits_a_job(released, service, tmp_path):
    (tmp_path / "ratings.csv").write_bytes(SMALL_CSV)
    words = ["submit", tmp_path / "ratings.csv", "-o", tmp_path / "completed.csv"]
    assert "Holdout" in run_released(released, service, "rankfill", *words)
    assert len((tmp_path / "completed.csv").read_text().splitlines()) == 1 + 30 * 20
