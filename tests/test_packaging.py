"""A wheel and a git URL each install outside the checkout, and run a job there."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support.service import SMALL_CSV, Service

ROOT = Path(__file__).parents[1]


def pip(python, *arguments):
    # Dependencies come from this environment, so that the test needs no network.
    flags = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([python, "-m", "pip", *arguments, *flags], check=True)


def wheel(folder):
    pip(sys.executable, "wheel", ROOT, "--wheel-dir", folder)
    return next(folder.glob("*.whl"))


def git_url(_):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_runs_a_job(source, tmp_path, monkeypatch):
    home = tmp_path / "environment"
    venv.create(home, symlinks=True)
    packages = next(home.glob("lib/*/site-packages"))
    # A folder named in a .pth file is searched, but the checkout's own .pth file in it is not read.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = home / "bin" / "python"
    pip(python, "install", "--ignore-installed", source(tmp_path))

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tests.support.service.RANKFILL", home / "bin" / "rankfill")
    program = (
        "import app, rankfill, worker; print(app.__file__, rankfill.__file__, worker.__file__)"
    )
    assert subprocess.check_output([python, "-c", program], text=True).count(str(packages)) == 3
    with Service(tmp_path / "data") as service:
        job = service.ready().fit(service.upload(SMALL_CSV))
        assert (
            1
            <= service.http.get(f"/v1/models/{job['id']}/predictions?row=u1&col=i1").json()["value"]
            <= 5
        )
        for path in ("/", "/docs", "/dashboard/js/main.js"):
            assert service.http.get(path).status_code == 200
