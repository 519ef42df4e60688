"""SIGKILL, to each process and to all of them."""

import signal
import socket
import sys

import pytest

from tests.support.jobs import QUICK, cancel, fit_process_of, gone, iterating, predict
from tests.support.service import ENDLESS, Service, until

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs the parent-death signal")


@pytest.fixture(scope="module")
def victim(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("kills") / "data") as running:
        yield running.ready()


def test_a_job_that_keeps_losing_its_fit_fails_with_the_reason(victim):
    dataset_id = victim.upload()
    job_id = victim.submit(dataset_id, **ENDLESS)
    (worker,) = victim.children("worker")

    for attempt in (1, 2, 3):
        iterating(victim, job_id, attempt)
        fit_process_of(worker).kill()

    job = victim.wait(job_id)
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 3, "worker_died")
    assert "SIGKILL" in job["error"]["detail"]
    iterations = victim.http.get(f"/v1/jobs/{job_id}/iterations").json()["items"]
    assert [step["seq"] for step in iterations] == list(range(1, job["progress"]["seq"] + 1))
    assert sum(step["iteration"] == 1 for step in iterations) == 3
    assert predict(victim, job_id).status_code == 409
    victim.fit(dataset_id, **QUICK)


@linux_only
def test_a_killed_worker_takes_its_fit_along_and_the_job_runs_again(victim):
    job_id = victim.submit(victim.upload(), **ENDLESS)
    iterating(victim, job_id)
    (worker,) = victim.children("worker")
    fit = fit_process_of(worker)

    worker.kill()

    until(lambda: gone(fit), 2)
    until(lambda: victim.log().count("worker ready") == 2, 120)
    iterating(victim, job_id, attempt=2, seconds=30)
    cancel(victim, job_id)


def test_a_killed_api_returns_without_the_upload_that_it_was_taking(victim):
    job = victim.fit(victim.upload(), **QUICK)
    running = victim.submit(job["dataset_id"], **ENDLESS)
    iterating(victim, running)
    before, datasets = predict(victim, job["id"]).json(), victim.http.get("/v1/datasets").json()
    scratch = victim.data_dir / "scratch"

    with socket.create_connection(("127.0.0.1", victim.port)) as upload:
        head = b"POST /v1/datasets HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99000000\r\n\r\n"
        upload.sendall(head + b"half,written,1\n" * 400_000)
        partial = until(lambda: [file for file in scratch.glob("*/*") if file.name != "blob"])
        (api,) = victim.children("app")
        api.kill()
        until(lambda: gone(api))

    victim.ready()
    assert victim.http.get("/v1/datasets").json() == datasets
    assert predict(victim, job["id"]).json() == before
    assert (victim.job(running)["status"], victim.job(running)["attempts"]) == ("running", 1)
    cancel(victim, running)
    until(lambda: not partial[0].exists())


def test_a_killed_valkey_is_restarted(victim):
    dataset_id = victim.upload()
    (valkey,) = victim.children("valkey")

    valkey.kill()

    until(lambda: gone(valkey))
    victim.ready()
    victim.fit(dataset_id, **QUICK)


@linux_only
def test_killing_everything_loses_nothing_and_orphans_nothing(start_service):
    first = start_service()
    done = first.fit(first.upload(), alias="live", **QUICK)
    before = predict(first, "live").json()
    interrupted = first.submit(done["dataset_id"], **ENDLESS)
    iterating(first, interrupted)
    waiting = first.submit(done["dataset_id"], **QUICK)
    family = first.family()

    first.stop(signal.SIGKILL)

    until(lambda: gone(*family), 2)
    (first.data_dir / "valkey" / "dump.rdb").write_bytes(b"a snapshot that was damaged too")
    second = start_service(first.data_dir, port=first.port)
    assert predict(second, "live").json() == before
    iterating(second, interrupted, attempt=2, seconds=30)
    cancel(second, interrupted)
    assert second.wait(waiting)["status"] == "succeeded"
    assert predict(second, waiting).json() == before
