"""What is sent again, what never is, and what the caller hears."""

import pickle
import threading
import time
from email.utils import formatdate
from uuid import uuid4

import pytest

from rankfill.client import JobFailed, ServiceError, Unreachable, retries
from tests.client.proxy import (
    Proxy,
    add_fields,
    cut_short,
    fail_after_acting,
    lose_the_answer,
    pass_on,
    refuse,
    stall,
)
from tests.support.service import ENDLESS, SMALL_CSV, free_port


@pytest.fixture(autouse=True)
def _short_backoff(monkeypatch):
    monkeypatch.setattr(retries, "FIRST_PAUSE", 0.005)


@pytest.fixture
def client(connect, proxy):
    return connect(proxy.url)


def test_lookups_are_retried(client, proxy, model):
    proxy.faults = [lose_the_answer, refuse(502), cut_short]
    assert client.predict_many(model, iter(["u1"]), iter(["i1"])).basis == ["model"]
    assert len(proxy.seen) == 4


def test_retries_run_out(connect, proxy, model):
    proxy.faults = [refuse(504)] * 5
    with pytest.raises(ServiceError, match="Try later") as raised:
        connect(proxy.url, retries=2).job(model)
    assert (raised.value.status, raised.value.code) == (504, "unexpected_response")
    assert len(proxy.seen) == 3


def test_a_refusal_that_will_not_pass_is_not_retried(client, proxy):
    with pytest.raises(ServiceError):
        client.job("nothing")
    assert len(proxy.seen) == 1


def test_a_submission_whose_answer_is_lost_makes_one_job(client, proxy, service):
    dataset_id = service.upload()
    proxy.faults = [lose_the_answer, lose_the_answer]
    job = client.submit(dataset_id, method="adaptive-impute", rank=1)
    assert [each.id for each in client.jobs(dataset=dataset_id)] == [job.id]
    assert client.wait(client.submit(dataset_id, method="adaptive-impute", rank=1)).id != job.id


@pytest.mark.parametrize("fault", [lose_the_answer, refuse(502), refuse(503)])
def test_an_upload_that_may_have_been_stored_is_not_repeated(client, proxy, fault):
    proxy.faults = [fault]
    with pytest.raises((Unreachable, ServiceError)):
        client.upload(SMALL_CSV)
    assert len(proxy.seen) == 1


def test_a_deletion_that_may_have_happened_is_not_repeated(client, proxy, service):
    proxy.faults = [lose_the_answer]
    with pytest.raises(Unreachable, match="whether it was carried out"):
        client.delete_dataset(service.upload())
    assert len(proxy.seen) == 1


def test_a_change_that_was_made_but_reported_as_failed_is_made_once(client, proxy):
    name = uuid4().hex
    proxy.faults = [fail_after_acting] * 2
    first = client.upload(SMALL_CSV, name=name)
    proxy.faults = [fail_after_acting]
    second = client.append(first, [("u1", "i1", 5)])
    assert [each.id for each in client.datasets() if each.name == name] == [second.id, first.id]

    proxy.faults = [fail_after_acting]
    client.delete_dataset(second)
    proxy.faults = [refuse(429)]
    with pytest.raises(ServiceError) as raised:
        client.delete_dataset(second)
    assert raised.value.status == 404


def test_errors_pass_between_processes(client, model):
    with pytest.raises(ServiceError) as raised:
        client.job("nothing")
    for error in (raised.value, JobFailed(model), Unreachable("Gone.", code="no_answer")):
        copy = pickle.loads(pickle.dumps(error))
        assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))


def test_a_declined_upload_is_sent_again_whole_after_the_time_asked_for(client, proxy):
    proxy.faults = [refuse(429, retry_after=0.3), refuse(503, retry_after=0)]
    assert client.upload(SMALL_CSV).rows == 30
    assert [seen.body for seen in proxy.seen] == [SMALL_CSV] * 3
    assert proxy.seen[1].at - proxy.seen[0].at >= 0.3


@pytest.mark.parametrize("as_date", [False, True])
def test_a_long_retry_after_is_left_to_the_caller(client, proxy, as_date):
    proxy.faults = [refuse(503, formatdate(time.time() + 3600, usegmt=True) if as_date else 3600)]
    with pytest.raises(ServiceError) as raised:
        client.ready()
    assert raised.value.retry_after == pytest.approx(3600, abs=60)


def test_an_upload_waits_for_a_service_that_is_starting(connect, service):
    port, started = free_port(), []
    starter = threading.Timer(0.2, lambda: started.append(Proxy(service.url, port)))
    client = connect(f"http://127.0.0.1:{port}", retries=15)
    starter.start()
    try:
        assert client.upload(SMALL_CSV).rows == 30
    finally:
        starter.join()
        started[0].__exit__()


def test_no_service(connect):
    with pytest.raises(Unreachable, match="rankfill serve") as raised:
        connect(f"http://me:secret@127.0.0.1:{free_port()}").ready()
    assert raised.value.code == "cannot_connect"
    assert "secret" not in raised.value.detail


def test_silence_times_out(connect, proxy):
    proxy.faults = [stall]
    with pytest.raises(Unreachable, match=r"within 0\.1 s") as raised:
        connect(proxy.url, timeout=0.1, retries=0).ready()
    assert raised.value.code == "no_answer"


def test_wait_rides_out_an_outage(connect, proxy, service, model):
    job_id = service.submit(model.dataset_id, **ENDLESS)

    def cancel(handler):
        service.http.post(f"/v1/jobs/{job_id}/cancel")
        pass_on(handler)

    proxy.faults = [pass_on, *[refuse(502)] * 5, cancel]
    with pytest.raises(JobFailed, match="cancelled"):
        connect(proxy.url, retries=0).wait(job_id)


def test_a_broken_export_leaves_the_old_file(client, proxy, model, tmp_path):
    target = tmp_path / "out.csv"
    target.write_text("old")
    proxy.faults = [cut_short]
    with pytest.raises(Unreachable):
        client.export(model, target)
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(target, "old")]


def test_fields_from_a_newer_server_are_ignored(client, proxy, model):
    calls = [
        lambda: client.job(model),
        lambda: client.jobs(dataset=model.dataset_id),
        lambda: client.iterations(model),
        lambda: client.dataset(model.dataset_id),
        lambda: client.recommend(model, "u1"),
        lambda: client.similar(model, row="u1"),
    ]
    usual = [call() for call in calls]
    proxy.faults = [add_fields] * (len(calls) + 1)
    assert [call() for call in calls] == usual
    with pytest.raises(ServiceError) as raised:
        client.job("nothing")
    assert raised.value.code != "unexpected_response"


def test_another_kind_of_server_is_named_as_such(client, proxy):
    proxy.faults = [refuse(200)]
    with pytest.raises(ServiceError, match="Check the URL"):
        client.ready()
