"""Submitting jobs, and the rules of their states."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

from rankfill.errors import Busy, Conflict, InvalidInput, NotFound
from rankfill.schemas.records import Job, JobError
from rankfill.service.jobs import jobs
from tests.support.service import until
from tests.support.stores import add_dataset, add_model, fitted, folder_only, submit, succeed

ERROR = JobError(code="solver_error", detail="It broke.")


def test_one_worker_wins_an_attempt(store):
    job_id = submit(store)
    assert store.states.start(job_id).attempts == 1
    assert store.states.start(job_id) is None


@pytest.mark.parametrize("status", ["succeeded", "failed", "cancelled"])
def test_a_final_state_never_changes(store, status):
    states, job_id = store.states, submit(store)
    attempt = states.start(job_id)
    endings = {
        "succeeded": lambda: succeed(store, attempt),
        "failed": lambda: states.fail(attempt, ERROR),
        "cancelled": lambda: states.cancel(job_id),
    }
    endings[status]()
    final = store.jobs.get(job_id)

    for end in endings.values():
        end()
    states.crashed(attempt, "it died")
    states.hand_back(attempt, "it was stopped")

    assert not states.report(attempt, fitted()[1])
    assert states.start(job_id) is None
    assert (store.jobs.get(job_id), final.status) == (final, status)
    assert (states.unfinished_ids(), store.outcomes()[status].count) == ([], 1)


def test_a_worker_that_was_given_up_on_can_write_nothing(store):
    job_id = submit(store)
    first = store.states.start(job_id)
    store.states.crashed(first, "its worker went silent")
    second = store.states.start(job_id)

    assert not store.states.report(first, fitted()[1])
    succeed(store, first)
    store.states.fail(first, ERROR)

    assert (store.jobs.get(job_id).status, store.jobs.iterations(job_id)) == ("running", [])
    succeed(store, second)
    assert store.jobs.iterations(job_id) == fitted()[1]


@folder_only
def test_cancelling_takes_a_job_off_the_queue_and_may_be_repeated(store):
    job_id = submit(store)
    assert store.status().queued == 1
    assert store.jobs.cancel(job_id) == store.jobs.cancel(job_id)
    assert store.status().queued == 0
    with pytest.raises(Conflict, match="already succeeded"):
        store.jobs.cancel(add_model(store))


@folder_only
def test_iterations_are_read_from_any_point_of_a_long_history(store):
    job_id = submit(store)
    attempt = store.states.start(job_id)
    steps = [fitted()[1][0].model_copy(update={"seq": seq}) for seq in range(1, 1201)]
    for first, stop in ((0, 3), (0, 500), (500, 1000), (990, 1200)):
        assert store.states.report(attempt, steps[first:stop])
        assert store.jobs.iterations(job_id) == steps[:stop]
    for after in (1, 499, 500, 501, 1199, 1200, 10**30):
        assert store.jobs.iterations(job_id, after) == steps[after:]


@folder_only
def test_a_page_of_iterations_says_where_the_next_begins(store):
    job_id, steps = add_model(store), fitted()[1]
    first = store.jobs.iteration_page(job_id, limit=2)
    rest = store.jobs.iteration_page(job_id, int(first.next), limit=len(steps) - 2)
    assert (first.items, rest.items, rest.next) == (steps[:2], steps[2:], None)


@folder_only
def test_jobs_are_found_by_name_and_labels(store):
    shop = submit(store, name="nightly", labels={"team": "shop", "at": "02:00"})
    news = submit(store, name="nightly", labels={"team": "news"})
    submit(store)

    def ids(**filters):
        return [job.id for job in store.jobs.page(9, **filters).items]

    assert ids(name="nightly") == ids(labels=["team"]) == [news, shop]
    assert ids(labels=["team:shop", "at:02:00"]) == [shop]
    assert ids(name="night") == ids(labels=["team:news", "at"]) == ids(labels=["team:"]) == []


def test_an_idempotency_key_makes_one_job_until_that_is_deleted(store):
    dataset_id = add_dataset(store)
    with ThreadPoolExecutor() as pool:
        (job_id,) = set(pool.map(lambda _: submit(store, dataset_id, "key", rank=2), range(4)))
    assert store.status().queued == 1
    with pytest.raises(Conflict, match=job_id):
        submit(store, dataset_id, "key", rank=3)
    store.jobs.cancel(job_id)
    store.delete_job(job_id)
    assert submit(store, dataset_id, "key", rank=3) != job_id


@folder_only
@pytest.mark.parametrize(
    ("params", "error", "words"),
    [
        ({"rank": 20}, InvalidInput, "largest rank allowed is 19"),
        ({"rank": 6}, InvalidInput, "largest rank allowed is 5"),
        ({"warm_start": "nothing"}, NotFound, "no job or alias"),
        ({"warm_start": ""}, NotFound, "no job or alias"),
        ({"alias": "job_" + "0" * 24}, InvalidInput, "form of an id"),
    ],
)
def test_a_refused_job_leaves_nothing(open_store, params, error, words):
    store = open_store(max_rank=5)
    with pytest.raises(error, match=words):
        submit(store, **params)
    assert (store.jobs.page(5).items, store.states.unfinished_ids()) == ([], [])


@folder_only
def test_the_queue_never_grows_past_its_limit(open_store):
    store = open_store(max_queue=3)
    dataset_id = add_dataset(store)
    with ThreadPoolExecutor(8) as pool:
        errors = [
            future.exception()
            for future in [pool.submit(submit, store, dataset_id) for _ in range(8)]
        ]
    assert sum(isinstance(error, Busy) for error in errors) == 5
    assert store.status().queued == 3


@folder_only
def test_stores_that_share_a_redis_keep_their_queues_apart(open_store, tmp_path):
    ours, theirs = open_store(), open_store(data_dir=tmp_path / "other")
    submit(ours)
    assert (ours.status().queued, theirs.status().queued) == (1, 0)


def test_pages_run_newest_first_and_filter(store):
    dataset_id = add_dataset(store)
    done, *queued = add_model(store), *(submit(store, dataset_id) for _ in range(3))

    def ids(**filters):
        first = store.jobs.page(2, **filters)
        rest = store.jobs.page(2, first.next, **filters).items if first.next else []
        return [job.id for job in first.items + rest]

    assert ids() == [*reversed(queued), done]
    assert ids(status="queued") == ids(dataset_id=dataset_id) == queued[::-1]
    assert (ids(status="succeeded"), ids(status="running")) == ([done], [])


@folder_only
@pytest.mark.parametrize(
    "name", ["", "..", "../format", "a/b", "\0", "x" * 10_000, "\ud800", "a\n"]
)
def test_any_text_is_safe_as_a_name(store, name):
    for ask in (
        store.jobs.get,
        store.jobs.cancel,
        store.datasets.load,
        store.models.load,
        store.aliases.get,
        store.aliases.delete,
        store.delete_job,
        store.delete_dataset,
    ):
        with pytest.raises(NotFound) as refusal:
            ask(name)
        assert len(refusal.value.detail.encode()) < 300
    with pytest.raises(InvalidInput):
        store.aliases.put(name, add_model(store))


@folder_only
def test_a_follower_is_woken_by_another_process(open_store, redis, monkeypatch):
    monkeypatch.setattr(jobs, "_POLL_SECONDS", 600)
    api, worker = open_store(), open_store()
    job_id = submit(api)
    attempt = worker.states.start(job_id)
    api.start()
    until(redis.client.pubsub_channels)

    async def follow():
        events = []
        async with asyncio.timeout(30):
            async for event in api.jobs.follow(job_id, after=1):
                events.append(event.status if isinstance(event, Job) else event)
                if events == ["running"]:
                    succeed(worker, attempt)
        return events

    assert asyncio.run(follow()) == ["running", *fitted()[1][1:], "succeeded"]
