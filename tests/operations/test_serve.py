"""Starting and stopping `rankfill serve` and `rankfill worker`."""

import json
import os
import signal
import socket
from pathlib import Path

import pytest

from tests.support.jobs import QUICK, gone, predict
from tests.support.service import RANKFILL, START_SECONDS, Process, Service, free_port, until


def refusal(*arguments, **settings):
    """What a command that must not start says."""
    with Process(RANKFILL, *arguments, **settings) as command:
        assert command.process.wait(60) == 1
        assert "Traceback" not in command.log()
        return command.log()


def test_ctrl_c_stops_everything_and_a_restart_has_it_all(start_service, tmp_path):
    folder = tmp_path / ("a folder with spaces, and too long a name for a socket " * 2).strip()
    first = start_service(folder)
    job = first.fit(first.upload(), alias="live", **QUICK)
    iterations = first.http.get(f"/v1/jobs/{job['id']}/iterations").json()["items"]
    before, family = predict(first, "live").json(), first.family()
    fits = first.children("worker")[0].children()  # One stays if the fit was quick.
    assert len(fits) <= 1
    assert len(family) - len(fits) == 5  # With Valkey, the worker, the API and its runner.

    os.killpg(first.process.pid, signal.SIGINT)

    assert first.process.wait(10) == 0
    assert gone(*family)
    assert "Traceback" not in first.log()
    second = start_service(folder, workers=0, port=first.port)
    assert second.job(job["id"]) == job
    assert second.http.get(f"/v1/jobs/{job['id']}/iterations").json()["items"] == iterations != []
    assert predict(second, "live").json() == before
    # Valkey keeps the tally, so this shows that it persists too.
    assert second.http.get("/readyz").json()["workers"] == 0
    assert '{status="succeeded"} 1.0' in second.http.get("/metrics").text


def test_a_job_says_that_it_waits_for_a_worker_until_one_comes(start_service, redis):
    api = start_service(workers=0, redis_url=redis.url)
    job_id = api.submit(api.upload(), **QUICK)
    job = api.job(job_id)
    assert (job["status"], job["phase"]) == ("queued", "waiting_for_worker")
    assert "Waiting for a worker" in job["message"]
    assert api.children("valkey") == []

    with Process(
        RANKFILL, "worker", "--data-dir", api.data_dir, "--redis-url", redis.url
    ) as worker:
        api.ready(workers=1)
        assert api.wait(job_id)["status"] == "succeeded"
        assert worker.stop(signal.SIGINT) == 0
    assert api.http.get("/readyz").json()["workers"] == 0


def test_log_lines_are_json_and_tie_a_job_to_its_request(service):
    answer = service.http.post("/v1/jobs", json={"dataset_id": service.upload(), **QUICK})
    job_id = answer.json()["id"]

    def lines():
        found = [json.loads(line) for line in service.log().splitlines() if job_id in line]
        events = [line for line in found if line["message"].startswith("job ")]
        return events if len(events) == 3 else None

    events = until(lines)
    assert [line["message"] for line in events] == ["job queued", "job started", "job succeeded"]
    assert {line["job_id"] for line in events} == {job_id}
    assert {line["request_id"] for line in events} == {answer.headers["x-request-id"]}


def test_a_second_serve_leaves_the_folder_to_the_first(service):
    job = service.fit(service.upload(), **QUICK)

    said = refusal("serve", "--data-dir", service.data_dir, "--port", free_port())

    assert "Another `rankfill serve` is using the data folder" in said
    assert service.job(job["id"]) == job
    service.fit(job["dataset_id"], **QUICK)


def test_a_busy_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        said = refusal("serve", "--data-dir", tmp_path, "--port", port)
    assert f"Port {port} on 127.0.0.1 is already in use" in said


def test_listening_beyond_loopback_needs_a_key_or_an_opt_in(tmp_path):
    said = refusal("serve", "--data-dir", tmp_path / "data", "--host", "0.0.0.0")
    assert "RANKFILL_API_KEY" in said
    assert "RANKFILL_ALLOW_NO_KEY" in said
    assert not (tmp_path / "data").exists()


def test_a_newer_data_folder_is_refused(tmp_path):
    (tmp_path / "format.json").write_text('{"format": 99}')
    said = refusal("serve", "--data-dir", tmp_path, "--port", free_port(), "--workers", 0)
    assert "format 99" in said
    assert "Upgrade rankfill" in said


@pytest.mark.parametrize(
    ("arguments", "settings", "expected"),
    [
        (["worker"], {}, "--redis-url"),
        (["serve"], {"max_queue": "many"}, "RANKFILL_MAX_QUEUE"),
        (["serve", "--data-dir", "file"], {}, "cannot be the data folder"),
    ],
)
def test_a_mistake_is_named(tmp_path, arguments, settings, expected):
    (tmp_path / "file").touch()
    assert expected in refusal(*arguments, cwd=tmp_path, **settings)


def test_the_demo_runs_without_a_key_and_a_killed_serve_leaves_no_socket_folder(tmp_path):
    with Service(tmp_path / "data", "--demo") as demo:
        until(lambda: "curl " in demo.log(), START_SECONDS)
        assert predict(demo, "demo").json()["basis"] == "model"
        redis_url = demo.children("app")[0].environ()["RANKFILL_REDIS_URL"]
        folder = Path(redis_url.removeprefix("unix://")).parent
        assert folder.is_dir()

        os.killpg(demo.process.pid, signal.SIGKILL)

        until(lambda: not folder.exists(), 10)
