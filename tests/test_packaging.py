"""Really built wheels, installed outside the checkout: the whole, and the client alone."""

import shutil
import subprocess
import sys
import tomllib
import venv
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from rankfill.numerics.kernel_cache import cache_folders
from tests.support.service import SMALL_CSV, Service, environment

ROOT = Path(__file__).parents[1]
CLIENT = ROOT / "distribution/client"
USERS_FILES = ["app/main.py", "app/routes/jobs.py", "app/__main__.py", "worker/tasks.py"]
USERS_IMPORTS = "import app.main, app.routes.jobs, app.__main__, worker.tasks"


def project(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text())["project"]


def build(source, folder, kind="wheel"):
    program = f"from hatchling.build import build_{kind}; print(build_{kind}({str(folder)!r}))"
    return (
        folder / subprocess.check_output([sys.executable, "-c", program], cwd=source).decode()[:-1]
    )


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return build(ROOT, tmp_path_factory.mktemp("whole"))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    return build(CLIENT, tmp_path_factory.mktemp("client"))


class Environment:
    """A virtual environment that borrows this one's packages, so that no network is needed."""

    def __init__(self, home):
        venv.create(home, symlinks=True)
        self.bin = home / "bin"
        self.packages = next(home.glob("lib/*/site-packages"))
        # A folder named in a .pth file is searched, but the .pth files in it are not read.
        self.borrowed = self.packages / "zz_borrowed.pth"
        self.borrowed.write_text(str(distribution("pip").locate_file("")))

    def run(self, *words, **settings):
        command = [self.bin / "python", *words]
        done = subprocess.run(command, env=environment(settings), capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def install(self, *sources):
        flags = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
        self.run("-m", "pip", "install", "--ignore-installed", *flags, *sources)

    def home_of(self, module):
        return Path(self.run("-c", f"import {module}; print({module}.__file__)").strip()).parent


@pytest.fixture
def python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = Environment(tmp_path / "environment")
    monkeypatch.setattr("tests.support.service.RANKFILL", made.bin / "rankfill")
    return made


def write_a_users_project(folder):
    for name in USERS_FILES:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("print('theirs')")


def test_an_installed_copy_runs_a_job_from_a_users_project(whole, python, tmp_path):
    python.install(whole)
    for module in ("app", "rankfill", "worker"):
        assert python.home_of(module).is_relative_to(python.packages)
    # The same sources give the same kernels, so they need not be compiled again.
    (python.packages / "rankfill/__pycache__").mkdir(exist_ok=True)
    for kernel in cache_folders()[0].glob("*.kernel"):
        shutil.copy(kernel, python.packages / "rankfill/__pycache__")
    write_a_users_project(tmp_path)
    assert python.run("-c", USERS_IMPORTS).split() == ["theirs"] * len(USERS_FILES)

    (tmp_path / "app/__init__.py").touch()
    with Service(tmp_path / "data", PYTHONPATH=tmp_path) as service:
        job = service.ready().fit(service.upload(SMALL_CSV))
        prediction = service.http.get(f"/v1/models/{job['id']}/predictions?row=u1&col=i1")
        assert 1 <= prediction.json()["value"] <= 5
        for path in ("/", "/docs", "/dashboard/js/main.js"):
            assert service.http.get(path).status_code == 200
        redis_url = service.children("worker")[0].environ()["RANKFILL_REDIS_URL"]
        python.run("-m", "worker.health", redis_url=redis_url)
        assert "theirs" not in service.log()


def test_a_git_url_installs_both(python):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    url = f"git+{ROOT.as_uri()}"
    python.install(url, f"{url}#subdirectory=distribution/client")
    assert python.run("-m", "rankfill", "--version") == f"rankfill {project(ROOT)['version']}\n"
    assert (python.home_of("app") / "dashboard/static/index.html").is_relative_to(python.packages)
    assert (python.home_of("app") / "dashboard/static/index.html").exists()
    assert (python.packages / "rankfill_client/rankfill/client/__init__.py").exists()


def test_an_editable_install_leaves_a_users_folders_alone_too(client, python, tmp_path):
    python.install(build(ROOT, tmp_path, "editable"), client)
    for module in ("app", "rankfill", "worker"):
        assert python.home_of(module).samefile(ROOT / module)
    write_a_users_project(tmp_path)
    assert python.run("-c", USERS_IMPORTS).split() == ["theirs"] * len(USERS_FILES)


def needed_by(requirements):
    """The installed distributions that these need, directly or not, by name."""
    found = {}
    for each in map(Requirement, requirements):
        if not each.marker or each.marker.evaluate({"extra": ""}):
            installed = distribution(each.name)
            found |= {installed.name: installed} | needed_by(installed.requires or [])
    return found


def test_the_client_alone_is_small_and_calls_the_service(client, python, service):
    python.install(client)
    python.borrowed.unlink()
    size = sum(file.stat().st_size for file in python.packages.rglob("*"))
    for needed in needed_by(project(CLIENT)["dependencies"]).values():
        size += sum(file.locate().stat().st_size for file in needed.files if file.locate().exists())
        for top in {file.parts[0] for file in needed.files} - {"..", "__pycache__"}:
            (python.packages / top).symlink_to(needed.locate_file(top))
    assert size < 30e6

    program = f"""
import rankfill
assert rankfill.FitParams(method="adaptive-impute").rank == "auto"
with rankfill.Client() as client:
    job = client.wait(client.submit(client.upload({SMALL_CSV!r}), rank=2))
    client.export(job, "completed.csv")
    print(client.predict(job, "u1", "i2").basis)
"""
    assert python.run("-c", program, url=service.url) == "model\n"
    # As after `pip install --target`, where no .pth file is read.
    python.run("-S", "-c", "import rankfill.client", PYTHONPATH=python.packages)


@pytest.mark.parametrize(
    ("removed", "left"), [("rankfill", "rankfill_client/rankfill"), ("rankfill-client", "rankfill")]
)
def test_either_can_be_uninstalled_from_beside_the_other(whole, client, python, removed, left):
    python.install(whole, client)
    assert python.home_of("rankfill.client") == python.packages / "rankfill/client"
    # Compiled kernels keep the folder from being removed.
    (python.packages / "rankfill/__pycache__").mkdir(exist_ok=True)
    (python.packages / "rankfill/__pycache__/left-behind.kernel").touch()
    python.run("-m", "pip", "uninstall", "--yes", removed)
    assert python.home_of("rankfill.client") == python.packages / left / "client"


def test_the_client_is_released_with_the_whole():
    whole, client = project(ROOT), project(CLIENT)
    for field in ("version", "requires-python", "license"):
        assert client[field] == whole[field]
    assert set(client["dependencies"]) < set(whole["dependencies"])


@pytest.mark.parametrize("name", ["fastapi", "httptools", "llvmlite", "numba", "rq", "uvicorn"])
def test_what_is_used_through_its_internals_has_an_upper_bound(name):
    (wanted,) = (
        each for each in map(Requirement, project(ROOT)["dependencies"]) if each.name == name
    )
    assert distribution(name).version in wanted.specifier
    assert "999" not in wanted.specifier
