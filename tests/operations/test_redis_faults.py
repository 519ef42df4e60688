"""Redis down, wiped, full, and failed over."""

import json
import time

import pytest
from rq import Queue
from rq.serializers import JSONSerializer

from tests.support.faults import MovingAddress
from tests.support.jobs import QUICK, cancel, fit_process_of, iterating, predict
from tests.support.servers import RedisServer
from tests.support.service import ENDLESS, RANKFILL, START_SECONDS, Process, Service, until


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """A service and its Redis, for the tests that leave both well and idle."""
    folder = tmp_path_factory.mktemp("pair")
    with RedisServer(folder) as redis, Service(folder / "data", redis_url=redis.url) as service:
        yield service.ready(), redis


def test_an_outage_stops_only_submissions(pair):
    service, redis = pair
    done = service.fit(service.upload(), alias="live", **QUICK)
    running = service.submit(done["dataset_id"], **ENDLESS)
    iterating(service, running)
    waiting = service.submit(done["dataset_id"], **QUICK)
    (worker,) = service.children("worker")
    fit = fit_process_of(worker)

    redis.kill()

    assert predict(service, "live").json()["basis"] == "model"
    assert service.http.get("/healthz").status_code == 200
    assert service.http.get("/readyz").status_code == 503
    refused = service.http.post("/v1/jobs", json={"dataset_id": done["dataset_id"]})
    assert (refused.status_code, refused.json()["code"]) == (503, "redis_unavailable")
    assert int(refused.headers["retry-after"]) > 0
    jobs = service.http.get("/v1/jobs").json()["items"]
    assert sum(job["dataset_id"] == done["dataset_id"] for job in jobs) == 3
    assert "Waiting for Redis" in service.job(waiting)["message"]
    # Longer than a worker may be silent, so that its job would be taken for lost if it could be.
    seconds = service.job(running)["progress"]["seconds"]
    until(lambda: service.job(running)["progress"]["seconds"] > seconds + 7)

    redis.start_again()

    until(lambda: service.http.get("/readyz").json().get("queued") == 1)
    assert (service.job(running)["attempts"], fit_process_of(worker)) == (1, fit)
    cancel(service, running)
    assert service.wait(waiting)["status"] == "succeeded"
    assert service.children("worker") == [worker]


def test_a_wipe_keeps_finished_work_and_the_order_of_the_rest(pair):
    service, redis = pair
    done = service.fit(service.upload(), alias="live", **QUICK)
    before = predict(service, "live").json()
    running = service.submit(done["dataset_id"], **ENDLESS)
    iterating(service, running)
    waiting = [service.submit(done["dataset_id"], **QUICK) for _ in range(3)]

    redis.client.flushall()

    assert service.job(done["id"]) == done
    assert predict(service, "live").json() == before
    until(lambda: service.http.get("/readyz").json()["queued"] == 3)
    cancel(service, running)
    jobs = [service.wait(job_id) for job_id in waiting]
    assert [(job["status"], job["attempts"]) for job in jobs] == [("succeeded", 1)] * 3
    assert sorted(jobs, key=lambda job: job["started_at"]) == jobs


def test_a_message_that_the_release_left_in_redis_runs(start_service, redis):
    service = start_service(redis_url=redis.url, workers=0)
    job_id = service.submit(service.upload(), **QUICK)
    service.stop()
    redis.client.flushall()
    name = json.loads((service.data_dir / "format.json").read_text())["name"]
    queue = Queue(name, connection=redis.client, serializer=JSONSerializer)
    queue.enqueue_call(
        "worker.task.run_job", args=(job_id,), job_id=f"{job_id}-0", timeout=-1, result_ttl=0
    )

    with Process(RANKFILL, "worker", data_dir=service.data_dir, redis_url=redis.url) as worker:
        until(lambda: "job succeeded" in worker.log(), START_SECONDS)
        assert "put back on the queue" not in worker.log()
        assert redis.client.keys("rq:job:*") + redis.client.keys("*intermediate*") == []


def test_workers_follow_a_failover_and_outlast_a_full_redis(start_service, redis, tmp_path):
    with (
        RedisServer(tmp_path, "--replicaof", "127.0.0.1", redis.port) as successor,
        MovingAddress(redis.port) as address,
    ):
        service = start_service(redis_url=address.url, fit_start="spawn")
        dataset_id, workers = service.upload(), service.children("worker")

        successor.client.replicaof("NO", "ONE")
        address.port = successor.port
        redis.client.replicaof("127.0.0.1", successor.port)

        running = service.submit(dataset_id, **ENDLESS)
        iterating(service, running, seconds=120)
        fit = fit_process_of(*workers)

        successor.client.config_set("maxmemory", 1)

        assert "out of memory" in service.http.get("/readyz").json()["detail"]
        fit.suspend()  # Now neither a heartbeat nor progress speaks for the job.
        for key in successor.client.keys("rq:worker:*"):
            successor.client.delete(key)
        time.sleep(5)  # Longer than a job may be missed.
        assert (service.job(running)["status"], service.job(running)["attempts"]) == ("running", 1)
        cancel(service, running)
        until(lambda: "out of memory" in service.log().partition("worker waiting for Redis")[2])

        successor.client.config_set("maxmemory", 0)

        assert service.fit(dataset_id, **QUICK)["attempts"] == 1
        assert service.children("worker") == workers
