"""Redis down, wiped, and back with an old snapshot."""

from tests.support.jobs import QUICK, cancel, horse_of, iterating, predict
from tests.support.service import ENDLESS, until


def test_an_outage_stops_only_submissions(start_service, redis):
    service = start_service(redis_url=redis.url)
    done = service.fit(service.upload(), alias="live", **QUICK)
    running = service.submit(done["dataset_id"], **ENDLESS)
    iterating(service, running)
    waiting = service.submit(done["dataset_id"], **QUICK)
    (worker,) = service.children("worker")
    horse = horse_of(worker)

    redis.kill()

    assert predict(service, "live").json()["basis"] == "model"
    assert service.http.get("/healthz").status_code == 200
    assert service.http.get("/readyz").status_code == 503
    refused = service.http.post("/v1/jobs", json={"dataset_id": done["dataset_id"]})
    assert (refused.status_code, refused.json()["code"]) == (503, "redis_unavailable")
    assert int(refused.headers["retry-after"]) > 0
    assert len(service.http.get("/v1/jobs").json()["items"]) == 3
    assert "Waiting for Redis" in service.job(waiting)["message"]
    # Longer than a worker may be silent, so that its job would be taken for lost if it could be.
    seconds = service.job(running)["progress"]["seconds"]
    until(lambda: service.job(running)["progress"]["seconds"] > seconds + 7)

    redis.start_again()

    until(lambda: service.http.get("/readyz").json().get("queued") == 1)
    assert (service.job(running)["attempts"], horse_of(worker)) == (1, horse)
    cancel(service, running)
    assert service.wait(waiting)["status"] == "succeeded"
    assert service.children("worker") == [worker]


def test_a_wipe_keeps_finished_work_and_the_order_of_the_rest(start_service, redis):
    service = start_service(redis_url=redis.url)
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
