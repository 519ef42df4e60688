import json
from uuid import uuid4

from rankfill.schemas.operations import Health, Readiness
from tests.api.contract import recorded_document
from tests.api.helpers import metric, ok, samples
from tests.support.service import until

PREDICTIONS = {"route": "/v1/models/{ref}/predictions", "method": "GET"}


def log_lines(service, request_id):
    return [json.loads(line) for line in service.log().splitlines() if request_id in line]


def test_health_and_readiness(service):
    assert ok(service.http.get("/healthz"), Health)["status"] == "ok"
    assert ok(service.http.get("/readyz"), Readiness)["workers"] == 1
    assert service.http.head("/healthz").status_code == 200


def test_metrics_count_requests_by_route(service, model):
    names = ("rankfill_http_requests_total", "rankfill_http_request_duration_seconds_count")
    before = [metric(service, name, **PREDICTIONS) for name in names]
    for row in range(5):
        ok(service.http.get(f"{model}/predictions?row=u{row}&col=i1"))
    assert [metric(service, name, **PREDICTIONS) - 5 for name in names] == before


def test_metrics_count_workers_and_job_outcomes(service, dataset_id):
    names = ("rankfill_jobs_total", "rankfill_job_duration_seconds_count")
    job_id = service.submit(dataset_id, method="adaptive-impute", rank=2)
    service.wait(job_id)
    succeeded = ok(service.http.get("/v1/jobs?status=succeeded&limit=1000"))["items"]
    until(lambda: all(metric(service, n, status="succeeded") >= len(succeeded) for n in names))
    assert metric(service, "rankfill_job_duration_seconds_sum", status="succeeded") > 0
    assert metric(service, "rankfill_workers") == metric(service, "rankfill_ready") == 1


def test_no_request_can_mint_a_label(service):
    mark = uuid4().hex
    for path in (
        f"/{mark}",
        f"/v1/jobs/{mark}",
        f"/dashboard/{mark}",
        f"/v1/models/{mark}/similar",
    ):
        service.http.get(path)
        service.http.request("PURGE", path)
    labels = [sample.labels for sample in samples(service) if "route" in sample.labels]
    assert mark not in str(labels)
    assert "PURGE" not in str(labels)
    routes = {label["route"] for label in labels if label["route"].startswith("/v1")}
    assert routes <= set(recorded_document()["paths"])


def test_the_log_has_each_change_under_its_request_id(service):
    response = service.http.post("/v1/datasets", content=b"user,item,rating\na,b,1\n")
    request_id = response.headers["x-request-id"]
    until(lambda: any("path" in line for line in log_lines(service, request_id)))
    stored, answered = log_lines(service, request_id)
    assert stored["dataset_id"] == response.json()["id"]
    assert (answered["method"], answered["path"], answered["status"]) == (
        "POST",
        "/v1/datasets",
        201,
    )


def test_a_read_is_logged_if_the_caller_gave_it_an_id(service):
    quiet, own = service.http.get("/v1/jobs").headers["x-request-id"], str(uuid4())
    assert (
        service.http.get("/v1/jobs", headers={"X-Request-ID": own}).headers["x-request-id"] == own
    )
    until(lambda: log_lines(service, own))
    assert log_lines(service, quiet) == []


def test_a_request_cannot_forge_a_log_line(service):
    response = service.http.get("/v1/jobs/a%0Aforged", headers={"X-Request-ID": 'a" "b'})
    request_id = response.headers["x-request-id"]
    assert request_id.isalnum()
    assert until(lambda: log_lines(service, request_id))[0]["path"] == "/v1/jobs/a\nforged"
