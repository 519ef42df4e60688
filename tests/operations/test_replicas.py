"""Replicas and workers that share only Redis and a bucket, or Redis and a folder."""

import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from tests.support.jobs import QUICK, cancel, fit_process_of, gone, iterating, predict
from tests.support.servers import RedisServer, S3Server
from tests.support.service import ENDLESS, RANKFILL, Process, Service, ratings_csv, until


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """Two APIs and a worker on a bucket, each with a data folder of its own."""
    folder = tmp_path_factory.mktemp("fleet")
    with ExitStack() as stack:
        redis, s3 = stack.enter_context(RedisServer(folder)), stack.enter_context(S3Server())
        shared = {"redis_url": redis.url, "store_url": s3.new_bucket(), **s3.environment}
        a, b = (stack.enter_context(Service(folder / name, workers=0, **shared)) for name in "ab")
        worker = stack.enter_context(Process(RANKFILL, "worker", data_dir=folder / "w", **shared))
        yield SimpleNamespace(a=a.ready(1), b=b.ready(1), worker=worker, s3=s3)


def swap_under_lookups(writer, readers, swaps):
    """Refit into one alias and delete the old model at once, while others keep asking."""
    datasets = [writer.upload(ratings_csv(seed=seed)) for seed in (1, 2)]
    pairs = {"rows": ["u1", "u2", "u3"], "cols": ["i1", "i2", "i3"]}
    expected, done = {}, threading.Event()

    def refit(turn):
        job_id = writer.fit(datasets[turn % 2], alias="live", **QUICK)["id"]
        expected[job_id] = writer.http.post(f"/v1/models/{job_id}/predictions", json=pairs).json()
        assert predict(writer, "live").headers["x-model-id"] == job_id
        return job_id

    def ask(reader):
        answers = []
        while not done.is_set():
            answers.append(reader.http.post("/v1/models/live/predictions", json=pairs))
        return answers

    current = refit(0)
    with ThreadPoolExecutor() as pool:
        asking = [pool.submit(ask, reader) for reader in readers]
        try:
            for turn in range(1, swaps + 1):
                old, current = current, refit(turn)
                assert writer.http.delete(f"/v1/jobs/{old}").status_code == 204
        finally:
            done.set()
    answers = [answer for future in asking for answer in future.result()]
    assert {answer.status_code for answer in answers} == {200}
    assert all(answer.json() == expected[answer.headers["x-model-id"]] for answer in answers)
    assert len({str(answer.json()) for answer in answers}) == 2
    until(lambda: all(predict(reader, old).status_code == 404 for reader in readers), 3)


def test_each_replica_serves_what_another_took(fleet):
    dataset_id = fleet.a.upload()
    job = fleet.a.wait(fleet.b.submit(dataset_id, **QUICK))

    assert job["status"] == "succeeded"
    assert predict(fleet.a, job["id"]).json() == predict(fleet.b, job["id"]).json()
    assert predict(fleet.b, job["id"]).json()["basis"] == "model"
    assert len(fleet.b.http.get(f"/v1/jobs/{job['id']}/iterations").json()["items"]) > 1
    assert (fleet.b.data_dir / "cache" / "models" / f"{job['id']}.arrays").exists()
    assert not (fleet.b.data_dir / "jobs").exists()


def test_a_nightly_refit_appends_warm_starts_and_swaps(fleet):
    first = fleet.a.fit(fleet.a.upload(), alias="nightly", **QUICK)
    entries = {"entries": [["newcomer", "i1", 5], ["newcomer", "i2", 1], ["newcomer", "i3", 2]]}
    grown = fleet.b.http.post(f"/v1/datasets/{first['dataset_id']}/entries", json=entries).json()
    shutil.rmtree(fleet.a.data_dir.with_name("w") / "cache")

    second = fleet.b.fit(grown["id"], warm_start="nightly", alias="nightly", **QUICK)

    assert second["warm_start_id"] == first["id"]
    answer = fleet.b.http.get("/v1/models/nightly/predictions?row=newcomer&col=i1").json()
    assert (answer["basis"], answer["observed"]) == ("model", 5)


def test_an_alias_swaps_across_replicas_without_a_failed_or_mixed_answer(fleet):
    swap_under_lookups(fleet.a, [fleet.a, fleet.b], swaps=4)


def test_cancel_reaches_a_worker_on_another_machine(fleet):
    job_id = fleet.a.submit(fleet.a.upload(), **ENDLESS)
    iterating(fleet.b, job_id)
    fit = fit_process_of(fleet.worker.family()[0])
    cancel(fleet.b, job_id)
    until(lambda: gone(fit), 2)


def test_with_the_bucket_gone_cached_models_are_still_served(fleet):
    """It ends the bucket, so it is the last to use the fleet."""
    job = fleet.a.fit(fleet.a.upload(), alias="steady", **QUICK)
    before = predict(fleet.a, "steady").json()

    fleet.s3.stop(signal.SIGKILL)

    refused = fleet.a.http.post("/v1/jobs", json={"dataset_id": job["dataset_id"]})
    assert (refused.status_code, refused.json()["code"]) == (503, "store_unavailable")
    assert fleet.a.http.get("/readyz").status_code == 503
    assert predict(fleet.a, "steady").json() == before


def test_two_serves_share_a_folder_through_one_redis(tmp_path, redis):
    with Service(tmp_path, redis_url=redis.url) as a, Service(tmp_path, redis_url=redis.url) as b:
        swap_under_lookups(a.ready(2), [a, b.ready(2)], swaps=8)
        dataset_id = a.upload()
        job_ids = [service.submit(dataset_id, **QUICK) for service in (a, b) * 5]
        jobs = [b.wait(job_id) for job_id in job_ids]
        assert {(job["status"], job["attempts"]) for job in jobs} == {("succeeded", 1)}
        assert len({predict(a, job_id).json()["value"] for job_id in job_ids}) == 1
