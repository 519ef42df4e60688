"""An alias's log, with several processes' stores writing to it."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from rankfill.errors import Busy, Conflict, NotFound
from rankfill.live.events import Added, Removed
from rankfill.service.live import log
from rankfill.service.live.follower import Write
from tests.support.service import until
from tests.support.stores import add_model, bucket_only, folder_only


def post(store, *events, key=None, request=b""):
    write = Write.of(events).once(key, request)
    return store.followers.write("live", store.models.load("live"), write).result()


def entry(row, col="1"):
    return Added([row], [col], [1.0], [0.0])


def rows_in(store):
    live = store.models.read_with_log("live").live
    return {row: len(events) // 3 for row, events in live.changes.rows.items()}


def test_writers_of_two_replicas_lose_nothing_as_segments_are_sealed_and_merged(
    open_store, monkeypatch, place
):
    monkeypatch.setattr(log, "_MOST_HEAD_BYTES", 100)
    stores, count = (open_store(), open_store()), 300 if place == "folder" else 80
    add_model(stores[0], alias="live")
    with ThreadPoolExecutor(6) as threads:
        list(threads.map(lambda k: post(stores[k % 2], entry(f"r{k}")), range(count)))
    assert rows_in(open_store()) == {f"r{k}": 1 for k in range(count)}
    assert stores[0].aliases.get("live").pending == count
    segments = stores[0].aliases.log("live").head().segments
    assert sorted(stores[0]._blobs.names("segments")) == sorted(one.name for one in segments)
    assert len(segments) < 20
    post(stores[0], entry("last"))
    until(lambda: stores[1].models.load("live").current.knows_row("last"), 5)


def test_a_key_makes_a_repeat_harmless_on_any_replica(open_store):
    first, second = open_store(), open_store()
    add_model(first, alias="live")
    assert [post(store, entry("a"), key="k") for store in (first, first, second)] == [1, 1, 1]
    with pytest.raises(Conflict, match="another body"):
        post(second, entry("b"), key="k", request=b"other")
    assert rows_in(first) == {"a": 1}


@folder_only
def test_a_full_log_refuses_entries_and_takes_removals(open_store):
    store = open_store(max_pending=2)
    add_model(store, alias="live")
    post(store, entry("a"))
    with pytest.raises(Busy, match="RANKFILL_MAX_PENDING"):
        post(store, entry("b"), entry("c"))
    assert [post(store, entry("b")), post(store, Removed("a", None))] == [2, 3]
    assert rows_in(store) == {"a": 0, "b": 1}


def test_a_new_alias_does_not_inherit_the_log_of_a_deleted_one(store):
    job_id = add_model(store, alias="live")
    post(store, entry("a"))
    served = store.models.load("live")
    store.aliases.delete("live")
    with pytest.raises(NotFound):
        store.followers.write("live", served, Write.of([entry("late")])).result()
    assert store.aliases.put("live", job_id).pending == 0
    assert store.models.load("live").live is None


@bucket_only
def test_a_write_that_is_stored_but_seems_to_have_lost_is_not_repeated(store, monkeypatch):
    add_model(store, alias="live")
    s3, lies = store._blobs._s3, [False]
    write = s3.write
    monkeypatch.setattr(s3, "write", lambda *given: write(*given) and (not lies or lies.pop()))
    assert post(store, entry("a")) == 1
    assert not lies
    assert rows_in(store) == {"a": 1}


@folder_only
def test_replicas_start_one_refit_and_it_takes_in_what_came_before_it(open_store):
    stores = open_store(), open_store()
    add_model(stores[0], alias="live")
    post(stores[0], entry("before"))
    with ThreadPoolExecutor(4) as threads:
        [job_id] = set(threads.map(lambda k: stores[k % 2].refits.start("live").id, range(4)))
    post(stores[1], entry("meanwhile"))
    job = stores[0].states.start(job_id)
    stores[0].refits.take_log_in(job)
    assert stores[1].datasets.load(job.dataset_id).row_ids.names[30:] == ["before"]
