import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from uuid import uuid4

import pytest

from rankfill.schemas.records import Job, Page
from rankfill.schemas.results import Iteration
from tests.api.helpers import events, metric, ok, refusal, send_head
from tests.support.service import ENDLESS, until

QUICK = {"method": "adaptive-impute", "rank": 2}


def submit(service, headers=None, **request):
    return service.http.post("/v1/jobs", json=request, headers=headers)


def test_a_dataset_id_is_all_that_a_job_needs(service, dataset_id):
    response = submit(service, dataset_id=dataset_id)
    job_id = ok(response, Job, 202)["id"]
    assert response.headers["location"] == f"/v1/jobs/{job_id}"
    job = service.wait(job_id)
    assert (job["status"], job["phase"], job["error"]) == ("succeeded", "done", None)
    assert job["result"]["holdout"]["rmse"] < job["result"]["holdout"]["baseline_rmse"]
    query = {"dataset_id": dataset_id, "status": "succeeded", "limit": 1}
    assert ok(service.http.get("/v1/jobs", params=query))["items"] == [job]


def test_an_idempotency_key_makes_one_job(service, dataset_id):
    key = {"Idempotency-Key": str(uuid4())}
    with ThreadPoolExecutor() as pool:
        answers = pool.map(lambda _: submit(service, key, dataset_id=dataset_id, **QUICK), range(4))
    assert len({ok(answer, status=202)["id"] for answer in answers}) == 1
    refusal(submit(service, key, dataset_id=dataset_id), 409, "idempotency_key_reused")


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"rank": 20}, "the largest rank allowed is 19"),
        ({"rank": 0}, "rank: Input should be greater than or equal to 1, or 'auto' or 'gap'."),
        ({"rank": True}, "rank: Input should be a valid integer"),
        ({"rnak": 3}, "rnak: This field is not known"),
        ({"Rank": 3}, "Rank: This field is not known"),
        ({"bounds": [5, 1]}, "low below high"),
        ({"bounds": [1, "five"]}, "bounds[1]: Input should be a valid number"),
        ({"method": "generalized-soft-impute", "thresholds": [2, 1]}, "minimiser"),
    ],
)
def test_a_bad_parameter_is_refused_with_its_cause(service, dataset_id, params, cause):
    assert cause in refusal(submit(service, dataset_id=dataset_id, **params), 422)


def test_running_out_of_iterations_is_a_success_with_a_warning(service, dataset_id):
    result = service.fit(dataset_id, **QUICK, max_iterations=1)["result"]
    assert (result["converged"], result["stop_reason"]) == (False, "max_iterations")
    assert result["warnings"]


def test_iterations_are_listed_while_the_job_runs(service, running_job):
    path = f"/v1/jobs/{running_job}/iterations"
    first = ok(service.http.get(path))["items"]
    later = until(lambda: ok(service.http.get(path, params={"after": first[-1]["seq"]}))["items"])
    assert [step["seq"] for step in first + later] == list(range(1, later[-1]["seq"] + 1))


def test_a_long_poll_ends_with_its_time_or_with_the_job(service, running_job):
    path = f"/v1/jobs/{running_job}"
    started = time.monotonic()
    assert ok(service.http.get(path, params={"wait": 0.3}))["status"] == "running"
    assert time.monotonic() - started >= 0.3
    with ThreadPoolExecutor() as pool:
        poll = pool.submit(service.http.get, path, params={"wait": 60})
        until(lambda: metric(service, "rankfill_open_streams") == 1)
        assert ok(service.http.post(f"{path}/cancel"), Job)["status"] == "cancelled"
        assert ok(poll.result(timeout=30))["status"] == "cancelled"
    for wait in (61, -1, "nan"):
        assert "wait" in refusal(service.http.get(path, params={"wait": wait}), 422)


def test_events_repeat_the_iterations_and_resume(service, job):
    path = f"/v1/jobs/{job['id']}"
    iterations = ok(service.http.get(f"{path}/iterations"))["items"]
    expected = [("iteration", str(step["seq"]), step) for step in iterations]
    expected.append(("status", None, job))
    assert len(expected) > 3
    assert list(events(service.http.get(f"{path}/events"))) == expected
    resumed = service.http.get(f"{path}/events", headers={"Last-Event-ID": "2"})
    assert list(events(resumed)) == expected[2:]


def test_events_are_live_and_end_on_the_final_status(service, running_job):
    path = f"/v1/jobs/{running_job}"
    with service.http.stream("GET", f"{path}/events") as response:
        statuses, seqs = [], []
        for name, _, data in events(response):
            if name == "iteration":
                seqs.append(data["seq"])
            else:
                statuses.append(data["status"])
                service.http.post(f"{path}/cancel")
    assert statuses == ["running", "cancelled"]
    assert seqs == list(range(1, service.job(running_job)["progress"]["seq"] + 1))


def test_events_are_refused_before_the_stream_starts(service, job):
    refusal(service.http.get("/v1/jobs/nothing/events"), 404)
    response = service.http.get(f"/v1/jobs/{job['id']}/events", headers={"Last-Event-ID": "x"})
    assert "Last-Event-ID" in refusal(response, 422)


def test_an_unfinished_job_has_no_model_and_cannot_be_deleted(service, running_job):
    path = f"/v1/jobs/{running_job}"
    lookup = f"/v1/models/{running_job}/predictions?row=u1&col=i1"
    assert "running" in refusal(service.http.get(lookup), 409, "model_not_ready")
    refusal(service.http.delete(path), 409)
    ok(service.http.post(f"{path}/cancel"))
    assert "cancelled" in refusal(service.http.get(lookup), 409, "model_not_ready")
    assert service.http.delete(path).status_code == 204
    refusal(service.http.get(path), 404)


def test_a_deleted_model_stops_answering_at_once(service, dataset_id):
    job_id = service.fit(dataset_id, **QUICK)["id"]
    lookup = f"/v1/models/{job_id}/predictions?row=u1&col=i1"
    ok(service.http.get(lookup))
    assert service.http.delete(f"/v1/jobs/{job_id}").status_code == 204
    refusal(service.http.get(lookup), 404, "model_not_found")


def test_waiting_for_a_worker_holds_no_thread_and_does_not_delay_shutdown(start_service):
    service = start_service(workers=0)
    job_id = service.submit(service.upload())
    assert service.job(job_id)["phase"] == "waiting_for_worker"
    with ExitStack() as stack:
        streams, polls = (
            [
                stack.enter_context(send_head(service, f"GET /v1/jobs/{job_id}{ending}"))
                for _ in range(75)
            ]
            for ending in ("/events", "?wait=60")
        )
        until(lambda: metric(service, "rankfill_open_streams") == 150)
        assert "worker" in service.job(job_id)["message"]

        started = time.monotonic()
        assert service.stop() == 0
        assert time.monotonic() - started < 10
        # Each was ended in good order, and not cut off when the grace period ran out.
        assert all(stream.makefile("rb").read().endswith(b"0\r\n\r\n") for stream in streams)
        assert all(b'"status":"queued"' in poll.makefile("rb").read() for poll in polls)
    assert "Traceback" not in service.log()


def test_iterations_come_whole_or_in_pages(service, dataset_id):
    job = service.fit(dataset_id, **{**ENDLESS, "max_iterations": 1100})
    path = f"/v1/jobs/{job['id']}/iterations"
    whole = ok(service.http.get(path), Page[Iteration])
    assert [step["seq"] for step in whole["items"]] == list(range(1, job["progress"]["seq"] + 1))
    assert (len(whole["items"]) >= 1100, whole["next"]) == (True, None)
    first = ok(service.http.get(path, params={"after": 10, "limit": 1000}), Page[Iteration])
    last = ok(service.http.get(path, params={"after": 10, "limit": 1000, "cursor": first["next"]}))
    assert (len(first["items"]), last["next"]) == (1000, None)
    assert first["items"] + last["items"] == whole["items"][10:]
