"""A process is killed between each two writes of a job's life, and recovery takes over."""

import itertools
import multiprocessing
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from rankfill.errors import NotFound
from rankfill.service.jobs import recovery
from rankfill.service.jobs.queue import JobQueue
from rankfill.service.storage.folder import Folder
from rankfill.service.storage.opening import open_blobs
from rankfill.service.store import Store
from tests.support.stores import add_dataset, add_model, fitted, folder_only, submit, succeed


def live_and_die(settings, writes, acknowledge):
    """Upload, fit into an alias, replace that model and delete it, with so many writes allowed."""
    left = itertools.count(writes, -1)

    def fatal(write):
        def counted(*arguments):
            if not next(left):
                os.kill(os.getpid(), signal.SIGKILL)
            return write(*arguments)

        return counted

    Folder.move_in, Folder.delete = fatal(Folder.move_in), fatal(Folder.delete)
    store = Store(settings)
    acknowledge(dataset_id := add_dataset(store))
    first = add_model(store, dataset_id, alias="live")
    acknowledge(job_id := submit(store, dataset_id, "key", alias="live"))
    attempt = store.states.start(job_id)
    store.states.report(attempt, fitted()[1][:2])
    succeed(store, attempt)
    store.delete_job(first)


def recover(store, settings, queue):
    """Do the janitor's part, and then a worker's."""
    janitor = recovery.Recovery(open_blobs(settings)[0], store.states, queue)
    while janitor.sweep():
        for job_id in queue.job_ids():
            succeed(store, store.states.start(job_id))
    assert queue.job_ids() == []


@folder_only
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_nothing_acknowledged_is_lost_and_nothing_partial_is_seen(
    settings_for, redis, tmp_path, monkeypatch
):
    monkeypatch.setattr(recovery, "_GRACE_SECONDS", 0)
    model, iterations = fitted()
    forking = multiprocessing.get_context("fork")
    for writes in itertools.count():
        redis.client.flushall()
        settings, acknowledged = (
            settings_for(data_dir=tmp_path / str(writes)),
            forking.SimpleQueue(),
        )
        process = forking.Process(target=live_and_die, args=(settings, writes, acknowledged.put))
        process.start()
        process.join()
        if process.exitcode == 0:
            break
        assert process.exitcode == -signal.SIGKILL

        store = Store(settings)
        datasets, jobs = store.datasets.page(9).items, store.jobs.page(9).items
        while not acknowledged.empty():
            assert acknowledged.get() in [record.id for record in datasets + jobs]
        for info in datasets:
            assert len(store.datasets.load(info.id).entries) == info.entries
        if any(job.status == "succeeded" for job in jobs):
            assert store.models.load("live").model.predict(1, 2) == model.predict(1, 2)

        recover(store, settings, JobQueue(redis.client, store.name))

        for job in jobs:
            assert store.jobs.get(job.id).status == "succeeded"
            assert store.jobs.iterations(job.id) == iterations
            assert store.models.load(job.id).model.predict(1, 2) == model.predict(1, 2)
        if jobs:
            assert store.aliases.get("live").model_id == jobs[0].id
        else:
            with pytest.raises(NotFound):
                store.aliases.get("live")
    assert writes > 20


@folder_only
def test_a_wiped_queue_is_never_seen_half_restored(store, settings_for, redis, monkeypatch):
    monkeypatch.setattr(recovery, "_GRACE_SECONDS", 0)
    dataset, queue = add_dataset(store), JobQueue(redis.client, store.name)
    job_ids = tuple(submit(store, dataset) for _ in range(30))
    janitor = recovery.Recovery(open_blobs(settings_for())[0], store.states, queue)
    redis.client.flushall()
    seen = set()
    with ThreadPoolExecutor(1) as pool:
        sweep = pool.submit(janitor.sweep)
        while not sweep.done():
            seen.add(tuple(queue.job_ids()))
    assert (seen - {()}) | {tuple(queue.job_ids())} == {job_ids}
