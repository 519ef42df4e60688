"""The ways in which a job ends early, or never starts."""

import time
from datetime import datetime

from tests.support.jobs import QUICK, cancel, fit_process_of, gone, iterating, predict
from tests.support.service import ENDLESS, ratings_csv, until


def test_cancel_stops_a_running_job_within_two_seconds(service):
    job_id = service.submit(service.upload(), alias="never", **ENDLESS)
    iterating(service, job_id)
    fit = fit_process_of(*service.children("worker"))

    cancel(service, job_id)

    cancelled = service.job(job_id)
    until(lambda: gone(fit), 2)
    service.fit(cancelled["dataset_id"], **QUICK)
    assert service.job(job_id) == cancelled
    assert service.http.get("/v1/aliases/never").status_code == 404


def test_a_timeout_stops_a_running_job_within_two_seconds(service):
    job = service.wait(service.submit(service.upload(), timeout_seconds=0.5, **ENDLESS))

    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 1, "timeout")
    started, finished = (datetime.fromisoformat(job[key]) for key in ("started_at", "finished_at"))
    assert 0.5 <= (finished - started).total_seconds() < 2.5
    assert service.children("worker")[0].children() == []


def test_sigterm_hands_a_running_job_back_without_counting_it_a_crash(start_service):
    first = start_service(max_attempts=1)
    job_id = first.submit(first.upload(), **ENDLESS)
    iterating(first, job_id)
    family, asked = first.family(), time.monotonic()

    with first.http.stream("GET", f"/v1/jobs/{job_id}/events"):
        assert first.stop() == 0

    assert time.monotonic() - asked < 10
    assert gone(*family)
    second = start_service(first.data_dir, workers=0)
    job = second.job(job_id)
    assert (job["status"], job["attempts"]) == ("queued", 1)
    assert "its worker was stopped" in job["message"]
    assert second.http.get("/readyz").json()["queued"] == 1


def test_a_job_beyond_the_memory_budget_is_refused_with_the_estimate(start_service):
    service = start_service(workers=0, worker_memory_bytes="1MB")
    body = {"dataset_id": service.upload(ratings_csv(400, 200)), "rank": 100}

    refused = service.http.post("/v1/jobs", json=body)

    assert (refused.status_code, refused.json()["code"]) == (422, "not_enough_memory")
    assert "needs an estimated" in refused.json()["detail"]
    assert "budget is 1.0 MB" in refused.json()["detail"]
    assert service.http.get("/v1/jobs").json()["items"] == []


def test_retention_deletes_old_jobs_that_are_not_in_use(start_service):
    service = start_service(retention_days=2 / 86400)
    kept = service.fit(service.upload(), alias="live", **QUICK)
    old = service.fit(kept["dataset_id"], **QUICK)
    running = service.submit(kept["dataset_id"], **ENDLESS)

    until(lambda: not list(service.data_dir.glob(f"*/{old['id']}*")))

    assert predict(service, old["id"]).status_code == 404
    assert predict(service, "live").status_code == 200
    assert service.job(running)["status"] == "running"
