"""Work that its caller has left stops, and work that goes on holds up no other kind."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import psutil
import pytest

from app.errands.runners import SLOTS
from tests.api.helpers import LIMITS, metric, ok, refusal, send_head, uploads_on_disk
from tests.support.service import SMALL_CSV, until


def runners(service):
    (api,) = service.children("app")
    found = []
    for child in api.children():
        with suppress(psutil.Error):
            found += [child] if "errands" in " ".join(child.cmdline()) else []
    return found


def test_spectra_hold_up_no_upload_and_stop_when_their_callers_leave(service, dataset_id):
    spare = runners(service)[1:]
    for runner in spare:
        runner.kill()
    until(lambda: all(runner.num_threads() == 1 for runner in spare))
    stuck = set()

    def have_all_slots():
        for runner in set(runners(service)) - stuck:
            runner.suspend()
            stuck.add(runner)
        return len(stuck) == SLOTS["spectra"]

    have_all_slots()
    with ExitStack() as callers:
        for _ in range(6):
            callers.enter_context(send_head(service, f"GET /v1/datasets/{dataset_id}/spectrum"))
        until(have_all_slots)
        service.upload()
    until(lambda: not any(runner.is_running() for runner in stuck))
    ok(service.http.get(f"/v1/datasets/{dataset_id}/spectrum"))


def test_a_runner_that_dies_costs_one_request(service, dataset_id):
    doomed = runners(service)
    for runner in doomed:
        runner.suspend()
    with ThreadPoolExecutor(1) as pool:
        sent = pool.submit(service.http.post, "/v1/datasets", content=SMALL_CSV)
        until(lambda: uploads_on_disk(service))
        time.sleep(0.3)  # For the errand to reach the runner.
        for runner in doomed:
            runner.kill()
        assert "SIGKILL" in refusal(sent.result(), 503, "runner_died")
    assert uploads_on_disk(service) == []
    service.upload()


def test_lists_stop_when_their_caller_leaves(service, model):
    body = json.dumps({"rows": [1] * 500_000, "n": 0}).encode()
    route = {"route": "/v1/models/{ref}/recommendations", "method": "POST"}
    before = metric(service, "rankfill_http_requests_total", **route)
    head = f"POST {model}/recommendations", f"Content-Length: {len(body)}"
    with send_head(service, *head) as connection:
        connection.sendall(body)
    left = {**route, "status": "499"}
    until(lambda: metric(service, "rankfill_http_requests_total", **route) > before)
    assert metric(service, "rankfill_http_requests_total", **left) == 1


@pytest.mark.parametrize(
    ("method", "route", "asked"),
    [("GET", "similar", {"col": "i1"}), ("POST", "fold-in", {"entries": []})],
)
def test_n_may_reach_the_limit_on_a_batch_but_not_pass_it(guarded, method, route, asked):
    def ask(n):
        sent = {"params" if method == "GET" else "json": {**asked, "n": n}}
        return guarded.http.request(method, f"/v1/models/served/{route}", **sent)

    assert len(ok(ask(LIMITS["max_batch"]))["items"]) == LIMITS["max_batch"]
    refusal(ask(LIMITS["max_batch"] + 1), 413, "batch_too_large")
