import asyncio
from contextlib import ExitStack

import pytest
from fastapi import Request

from app import bodies
from app.problems import Stalled
from tests.api.helpers import LIMITS, metric, ok, refusal, send_head, uploads_on_disk
from tests.support.service import ENDLESS, ratings_csv, until

MODEL = "/v1/models/served"
TOO_BIG = ratings_csv(rows=200)


@pytest.fixture(scope="module")
def dataset(guarded):
    return guarded.upload()


@pytest.fixture
def waiting_job(guarded, dataset):
    """A job that fills the queue, behind one that holds the worker."""
    running = guarded.submit(dataset, **ENDLESS)
    until(lambda: guarded.job(running)["status"] == "running")
    waiting = guarded.submit(dataset, **ENDLESS)
    yield waiting
    for job_id in (waiting, running):
        guarded.http.post(f"/v1/jobs/{job_id}/cancel")


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("predictions", lambda ids: {"rows": ids, "cols": ids}),
        ("recommendations", lambda ids: {"rows": ids, "n": 0}),
        ("recommendations", lambda ids: {"rows": ["u1", "u2"], "n": len(ids) - 6}),
        ("recommendations", lambda ids: {"row": "u1", "exclude": ids}),
        ("recommendations", lambda ids: {"row": "u1", "candidates": ids}),
        ("fold-in", lambda ids: {"entries": [[col, 3] for col in ids]}),
        ("fold-in", lambda ids: {"entries": [["i1", 3]], "cols": ids}),
    ],
)
def test_a_batch_may_reach_the_limit_but_not_pass_it(guarded, route, body):
    ids = [f"i{col}" for col in range(LIMITS["max_batch"] + 1)]
    ok(guarded.http.post(f"{MODEL}/{route}", json=body(ids[1:])))
    response = guarded.http.post(f"{MODEL}/{route}", json=body(ids))
    assert "RANKFILL_MAX_BATCH" in refusal(response, 413, "batch_too_large")


def test_a_json_body_has_a_size_limit(guarded):
    body = b'{"rows": [], "cols": []}'.ljust(LIMITS["max_json_bytes"])
    ok(guarded.http.post(f"{MODEL}/predictions", content=body))
    for content in (body + b" ", [body, b" "]):
        response = guarded.http.post(f"{MODEL}/predictions", content=content)
        assert "RANKFILL_MAX_JSON_BYTES" in refusal(response, 413, "body_too_large")


@pytest.mark.parametrize(
    "request_",
    [{"content": TOO_BIG}, {"content": [TOO_BIG] * 100}, {"files": {"file": TOO_BIG}}],
    ids=["declared", "chunked", "form"],
)
def test_an_upload_has_a_size_limit(guarded, request_):
    response = guarded.http.post("/v1/datasets", **request_)
    assert "RANKFILL_MAX_UPLOAD_BYTES" in refusal(response, 413, "body_too_large")
    assert uploads_on_disk(guarded) == []


def test_a_declared_size_is_refused_before_the_body_is_sent(guarded):
    head = ("POST /v1/datasets", f"Content-Length: {10**15}", "Expect: 100-continue")
    with send_head(guarded, *head) as connection:
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_a_body_that_stops_arriving_is_given_up(monkeypatch):
    monkeypatch.setattr(bodies, "STALL_SECONDS", 0.01)
    request = Request({"type": "http", "headers": []}, asyncio.Event().wait)
    with pytest.raises(Stalled):
        asyncio.run(anext(bodies.receive_body(request, 100, "A_SETTING")))


def test_rank_has_a_limit(guarded, dataset):
    response = guarded.http.post("/v1/jobs", json={"dataset_id": dataset, "rank": 5})
    assert "the largest rank allowed is 4" in refusal(response, 422, "rank_too_high")


def test_the_spectrum_has_a_limit(guarded):
    diagonal = guarded.upload("".join(f"u{i},i{i},{i}\n" for i in range(60)))
    path = f"/v1/datasets/{diagonal}/spectrum"
    assert len(ok(guarded.http.get(path))["singular_values"]) == 50
    refusal(guarded.http.get(path, params={"k": 51}), 422, "rank_too_high")


def test_a_full_queue_says_when_to_retry(guarded, dataset, waiting_job):
    response = guarded.http.post("/v1/jobs", json={"dataset_id": dataset})
    refusal(response, 429, "queue_full")
    assert int(response.headers["retry-after"]) > 0
    ready = ok(guarded.http.get("/readyz"))
    assert ready == {"status": "ready", "workers": 1, "queued": 1, "running": 1}
    assert metric(guarded, "rankfill_queue_depth") == 1


def test_streams_have_a_limit_and_a_client_that_leaves_frees_its_place(guarded, waiting_job):
    job = f"/v1/jobs/{waiting_job}"
    with ExitStack() as stack:
        for path in (f"{job}/events", f"{job}?wait=60"):
            stack.enter_context(send_head(guarded, f"GET {path}"))
        until(lambda: metric(guarded, "rankfill_open_streams") == LIMITS["max_streams"])
        for path in (f"{job}/events", f"{job}?wait=1", f"{MODEL}/export"):
            response = guarded.http.get(path)
            refusal(response, 429, "too_many_streams")
            assert int(response.headers["retry-after"]) > 0
        ok(guarded.http.get(job))
    until(lambda: metric(guarded, "rankfill_open_streams") == 0)
    assert guarded.http.get(f"{MODEL}/export").status_code == 200
