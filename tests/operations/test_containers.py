"""The Dockerfile and the compose file, as far as they can be checked without an engine."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import distributed
import pytest
import yaml

from rankfill.client import Client
from rankfill.cluster.workers import ready_workers
from rankfill.service.settings import Settings
from tests.support.service import (
    RANKFILL,
    SMALL_CSV,
    START_SECONDS,
    Process,
    environment,
    free_port,
    until,
)

ROOT = Path(__file__).resolve().parents[2]
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
COMPOSE = (ROOT / "docker-compose.yml").read_text()
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def installed(program):
    """Its path. Without it the test skips, or fails under CI."""
    path = shutil.which(program, path=PATH)
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path


def services(text=COMPOSE):
    """The services, with none of the variables set."""
    return yaml.safe_load(re.sub(r"\$\{\w+:-\}", '""', text))["services"]


@pytest.mark.parametrize(
    "command",
    [
        "hadolint Dockerfile",
        "check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml",
        "docker-compose config -q",
    ],
)
def test_lint(command):
    program, *arguments = command.split()
    done = subprocess.run([installed(program), *arguments], cwd=ROOT, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_image_copies_only_what_exists_and_is_not_ignored():
    copied = re.findall(r"^COPY (?!--)(.+) \S+$", DOCKERFILE, re.MULTILINE)
    let_in = re.findall(r"^!(.+)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert set(" ".join(copied).split()) == set(let_in)
    assert [name for name in let_in if not (ROOT / name).exists()] == []


def test_only_the_api_is_published_and_only_on_loopback():
    published = {
        name: service["ports"] for name, service in services().items() if "ports" in service
    }
    assert published == {"api": ["127.0.0.1:8000:8000"]}


def test_the_dask_profile_starts_a_cluster(tmp_path):
    port = str(free_port())
    text = COMPOSE.replace("//dask-scheduler:", "//127.0.0.1:").replace("0.0.0.0", "127.0.0.1")
    local = services(text.replace("8786", port))
    profile = [service for service in local.values() if service.get("profiles") == ["dask"]]
    assert [service["volumes"] for service in profile] == [["sources:/sources:ro"]] * 2
    with ExitStack() as stack:
        for service in profile:
            command = [*service["entrypoint"], *service["command"], "--host", "127.0.0.1"]
            stack.enter_context(Process(sys.executable, "-m", *command, cwd=tmp_path))
        with distributed.Client(f"tcp://127.0.0.1:{port}", timeout=120) as client:
            assert len(ready_workers(client)) == 1


def test_the_api_may_listen_on_the_containers_network(monkeypatch):
    api = services()["api"]
    for name, value in api["environment"].items():
        monkeypatch.setenv(name, value)
    settings = Settings.of(host=api["command"][api["command"].index("--host") + 1])
    assert (settings.host, settings.api_key) == ("0.0.0.0", None)
    settings.check_exposure()


def test_the_compose_files_commands_run_a_job(tmp_path):
    """Each container is a process here. Only addresses and the volumes' paths are replaced."""
    installed("redis-server")
    ports = {"8000": str(free_port()), "6379": str(free_port())}
    text = COMPOSE.replace("//redis:", "//127.0.0.1:").replace("0.0.0.0", "127.0.0.1")
    local = services(re.sub("8000|6379", lambda port: ports[port[0]], text))
    entry_point = json.loads(re.search(r"^ENTRYPOINT (.+)$", DOCKERFILE, re.MULTILINE)[1])

    def mounted(service, word):
        volume, target = service["volumes"][0].split(":")
        (tmp_path / volume).mkdir(exist_ok=True)
        return str(tmp_path / volume) if word == target else word

    def settings(service):
        given = service.get("environment", {})
        return {"PATH": PATH} | {name: mounted(service, value) for name, value in given.items()}

    def start(service, *more):
        command = [*(entry_point if "build" in service else []), *service["command"], *more]
        words = [mounted(service, word) for word in command]
        return stack.enter_context(Process(*words, cwd=tmp_path, **settings(service)))

    def is_healthy(service):
        _, *check = service["healthcheck"]["test"]
        variables = environment(settings(service) | {"NO_PROXY": "127.0.0.1"})
        return not subprocess.run(
            check, env=variables, cwd=tmp_path, capture_output=True
        ).returncode

    with ExitStack() as stack:
        start(local["redis"], "--bind", "127.0.0.1")
        until(lambda: is_healthy(local["redis"]))
        assert not is_healthy(local["api"])
        assert not is_healthy(local["worker"])
        running = [start(local[name]) for name in ("api", "worker", "worker")]
        until(lambda: all("worker ready" in worker.log() for worker in running[1:]), START_SECONDS)
        until(lambda: is_healthy(local["api"]) and is_healthy(local["worker"]), 60)

        with Client(f"http://127.0.0.1:{ports['8000']}") as client:
            job = client.wait(client.submit(client.upload(SMALL_CSV), rank=2))
            assert client.predict(job, "u1", "i2").basis == "model"

        assert [process.stop() for process in running] == [0, 0, 0]
    assert list((tmp_path / "redis").glob("appendonly*"))


# In a mount namespace of its own, which ends with the command: nothing changes for anyone else.
# The new user may still read everything, since Python itself may lie in root's home.
LOCKED_DOWN = """
data=$1; shift
mount --bind "$data" "$data"
for target in $(findmnt --raw --noheadings --output TARGET); do
    [ "$target" = "$data" ] || mount -o remount,bind,ro "$target" 2>/dev/null || true
done
exec setpriv --reuid 10001 --regid 10001 --clear-groups \\
    --inh-caps +dac_read_search --ambient-caps +dac_read_search env -u HOME "$@"
"""


@pytest.fixture
def locked_down(tmp_path):
    """A data folder, and the words that run a command as another user who can write only there."""
    data = tmp_path / ("data-with-a-name-too-long-for-a-socket-" * 2)
    data.mkdir()
    data.chmod(0o777)
    words = ["unshare", "--mount", "sh", "-ec", LOCKED_DOWN, "-", data]
    probe = [*words, "sh", "-c", f"touch {data}/probe && ! touch /tmp/. && ! test -w /dev/shm"]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("this needs root, and leave to make a mount namespace")
    (data / "probe").unlink()
    return data, words


def test_nothing_but_the_data_folder_need_be_writable(locked_down):
    data, words = locked_down
    port = free_port()
    with Process(*words, RANKFILL, "serve", cwd="/", data_dir=data, port=port) as serve:
        until(lambda: "worker ready" in serve.log() or serve.process.poll(), START_SECONDS)
        with Client(f"http://127.0.0.1:{port}", retries=8) as client:
            job = client.wait(client.submit(client.upload(SMALL_CSV), rank=2))
            assert client.predict(job, "u1", "i2").basis == "model"
            client.export(job, data / "completed.parquet")
        assert serve.stop() == 0
        assert "Traceback" not in serve.log()
    assert not list(data.glob("valkey/socket-*"))

    command = [*words, RANKFILL, "complete", data / "completed.parquet", "--rank", "2"]
    subprocess.run(command, cwd="/", env=environment({}), check=True)
