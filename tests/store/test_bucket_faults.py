"""A bucket that throttles, lies about its writes, or lacks a feature. Jobs are really fitted."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from rankfill.errors import Unavailable
from rankfill.service.storage import bucket
from rankfill.service.storage.opening import open_blobs
from tests.support.faults import FaultyBucket, one_write_per_key_every
from tests.support.jobs import QUICK
from tests.support.service import ENDLESS, until
from tests.support.stores import add_dataset, add_model, attempt, bucket_only, submit

pytestmark = [bucket_only, pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")]


@pytest.fixture
def proxy(settings_for, s3_server, monkeypatch):
    with FaultyBucket(s3_server.endpoint) as running:
        monkeypatch.setenv("AWS_ENDPOINT_URL", running.endpoint)
        yield running


@pytest.mark.parametrize("begins_at", ["/models/", "/iterations/", "/aliases/"])
def test_a_finished_fit_outlasts_an_outage_longer_than_the_retries(
    proxy, open_store, settings_for, monkeypatch, begins_at
):
    monkeypatch.setattr(bucket, "_LOCK_SECONDS", 0.5)
    store, began = open_store(bucket_retry_seconds=0.1), []

    def slow_down(request):
        if request.command == "PUT" and begins_at in request.path and not began:
            began.append(time.monotonic())
        return 503 if began and time.monotonic() < began[0] + 1 else None

    proxy.fault = slow_down
    job = attempt(store, settings_for(), submit(store, alias="live", **QUICK))

    assert began
    assert (job.status, job.attempts) == ("succeeded", 1)
    assert store.models.load("live").id == job.id
    assert len(store.jobs.iterations(job.id)) == job.progress.seq


def test_a_second_of_slow_down_is_not_noticed_by_a_caller(proxy, open_store):
    store, ends = open_store(), time.monotonic() + 1
    proxy.fault = lambda request: 503 if time.monotonic() < ends else None
    assert store.datasets.get(add_dataset(store)).rows == 30


def test_a_model_that_the_bucket_never_takes_is_not_blamed_on_memory(
    proxy, open_store, settings_for
):
    store = open_store(bucket_retry_seconds=0.1)
    proxy.fault = lambda request: 503 if "/models/" in request.path else None

    job = attempt(store, settings_for(store_outage_seconds=0.3), submit(store, **QUICK))

    assert (job.status, job.error.code) == ("failed", "store_unavailable")
    assert "bucket answers 503" in job.error.detail


def test_jobs_run_and_are_cancelled_at_one_write_a_second(proxy, open_store, settings_for):
    api, worker = open_store(), open_store()
    dataset_id = add_dataset(api)
    endless = submit(api, dataset_id, **ENDLESS)
    proxy.fault = one_write_per_key_every(1)

    def cancel():
        until(lambda: api.jobs.get(endless).progress or time.sleep(0.2))
        return api.jobs.cancel(endless).status

    job = attempt(worker, settings_for(), submit(api, dataset_id, alias="live", **QUICK))
    assert (job.status, job.attempts) == ("succeeded", 1)
    with ThreadPoolExecutor(1) as pool:
        cancelled = pool.submit(cancel)
        assert attempt(worker, settings_for(job_timeout_seconds=30), endless).status == "cancelled"
        assert cancelled.result() == "cancelled"


@pytest.mark.parametrize("answer", [500, 0], ids=["500", "no answer"])
def test_a_write_that_is_stored_but_answered_with_an_error_counts_once(
    proxy, open_store, settings_for, answer
):
    store = open_store(bucket_retry_seconds=0.01)

    def store_and_deny(request):
        if request.command == "DELETE" or (
            request.command == "PUT" and "arrays" not in request.path
        ):
            return answer if request.forward().is_success else 412
        return None

    proxy.fault = store_and_deny
    job = attempt(store, settings_for(), submit(store, **QUICK))

    assert (job.status, job.attempts, store.outcomes()["succeeded"].count) == ("succeeded", 1, 1)
    assert len(store.datasets.page(9).items) == 1
    store.delete_job(job.id)
    store.delete_dataset(job.dataset_id)
    assert store.jobs.page(9).items == store.datasets.page(9).items == []


def test_the_retry_of_a_stored_write_is_told_from_another_writers_equal_one(proxy, settings_for):
    ours, theirs = (open_blobs(settings_for())[0] for _ in range(2))

    def add_one(blobs):
        blobs.update("things/count", lambda count: b"%d" % (int(count or 0) + 1))

    def once(step):
        def fault(request):
            if request.command != "PUT":
                return None
            proxy.fault = lambda request: None
            step(request)
            return 500

        return fault

    proxy.fault = once(lambda request: request.forward())
    add_one(ours)
    assert ours.read("things/count") == b"1"
    proxy.fault = once(lambda request: add_one(theirs))
    add_one(ours)
    assert ours.read("things/count") == b"3"


def test_a_deletion_stands_though_its_files_cannot_be_removed_yet(proxy, open_store):
    store = open_store(bucket_retry_seconds=0.01)
    job = store.jobs.get(add_model(store))
    proxy.fault = lambda request: 503 if request.path.endswith(".arrays") else None
    store.delete_job(job.id)
    store.delete_dataset(job.dataset_id)
    assert store.datasets.page(9).items == []


def test_deleting_needs_no_bulk_request(proxy, open_store, settings_for):
    proxy.fault = lambda request: 501 if request.command == "POST" else None
    store = open_store()
    store.delete_dataset(add_dataset(store))
    assert open_blobs(settings_for())[0].names("matrices") == []


def without(header):
    def fault(request):
        del request.headers[header]

    return fault


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda request: 412 if request.is_conditional else None, "refuses .* a new key"),
        (lambda request: 412 if "If-Match" in request.headers else None, "refuses .* right ETag"),
        (lambda request: 501 if request.is_conditional else None, "conditional write with 501"),
        (without("If-Match"), "ignores If-Match"),
        (without("If-None-Match"), "ignores If-None-Match"),
    ],
)
def test_a_store_without_conditional_writes_is_refused_at_start(
    proxy, open_store, settings_for, fault, words
):
    proxy.fault = fault
    with pytest.raises(Unavailable, match=words):
        open_store(bucket_retry_seconds=0.05)
    assert open_blobs(settings_for())[0].names("run") == []


def test_credentials_that_only_read_still_serve(proxy, open_store):
    job_id = add_model(open_store())
    proxy.fault = lambda request: None if request.command in ("GET", "HEAD") else 403
    assert open_store().models.load(job_id).id == job_id


def test_a_store_that_turns_to_refusing_every_condition_is_given_up_on(
    proxy, open_store, monkeypatch, caplog
):
    monkeypatch.setattr(bucket, "_LOCK_SECONDS", 0.2)
    store, refused = open_store(bucket_retry_seconds=0.1), []
    job = store.jobs.get(submit(store))
    proxy.fault = lambda request: refused.append(1) or 412 if request.is_conditional else None

    for write in (lambda: submit(store, job.dataset_id), lambda: store.jobs.cancel(job.id)):
        with pytest.raises(Unavailable, match="honours If-Match"):
            write()

    assert 2 <= len(refused) < 25
    assert "no conditional write" in caplog.text
