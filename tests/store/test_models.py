"""Aliases, the cache of models, appending, and deleting what is in use."""

import os
import time

import numpy as np
import pytest

from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries
from rankfill.errors import Conflict, NotFound, TooLarge
from rankfill.service.catalog import model_cache, models
from tests.support.service import until
from tests.support.stores import READ_AS, add_dataset, add_model, fitted, folder_only, submit


def test_a_stored_model_answers_as_the_fitted_one(store):
    served = store.models.load(add_model(store))
    assert served.model.predict(3, 4) == fitted()[0].predict(3, 4)


@folder_only
def test_a_swap_or_a_deletion_is_seen_at_once(store):
    old, new = add_model(store, alias="live"), add_model(store)
    assert store.models.load("live") is store.models.load(old)

    store.aliases.put("live", new)
    store.delete_job(old)

    assert store.models.cached("live") is store.models.cached(old) is None
    assert store.models.load("live").id == new
    with pytest.raises(NotFound):
        store.models.load(old)


@folder_only
def test_a_swap_is_seen_even_if_word_of_it_is_lost(open_store):
    deaf, other = open_store(), open_store()
    add_model(other, alias="live")
    deaf.models.load("live")

    refit = add_model(other, alias="live")
    assert deaf.jobs.get(refit).status == "succeeded"
    assert deaf.models.load("live").id == refit

    moved = other.aliases.put("live", add_model(other)).model_id
    until(lambda: deaf.models.load("live").id == moved, 5)


@folder_only
def test_a_lookup_follows_an_alias_whose_model_is_deleted_under_it(open_store, monkeypatch):
    reader, writer = open_store(), open_store()
    old, new = add_model(writer, alias="live"), add_model(writer)
    load_arrays = models.load_arrays

    def swap_first(blobs, key):
        if old in key:
            writer.aliases.put("live", new)
            writer.delete_job(old)
        return load_arrays(blobs, key)

    monkeypatch.setattr(models, "load_arrays", swap_first)
    assert reader.models.load("live").id == new


@folder_only
def test_the_cache_lets_go_of_the_least_recently_used(open_store, monkeypatch):
    monkeypatch.setattr(model_cache, "_TRUST_SECONDS", 600)
    job_ids = [add_model(open_store()) for _ in range(3)]
    store = open_store(model_cache_bytes=2 * open_store().models.load(job_ids[0]).size)
    for job_id in job_ids:
        store.models.load(job_id)
    assert [store.models.cached(job_id) is not None for job_id in job_ids] == [False, True, True]


def test_aliases_differ_by_case_and_need_a_model(store):
    first, second = add_model(store, alias="Live"), add_model(store, alias="live")
    page = store.aliases.page(1)
    found = page.items + store.aliases.page(1, page.next).items
    assert [(alias.name, alias.model_id) for alias in found] == [("Live", first), ("live", second)]
    with pytest.raises(Conflict, match="queued"):
        store.aliases.put("live", submit(store))


def test_what_is_in_use_is_kept_until_it_is_not(store, tmp_path):
    dataset_id = add_dataset(store)
    model_id = add_model(store, dataset_id, alias="live")
    refit = submit(store, dataset_id, warm_start="live")

    for delete, name, user in (
        (store.delete_dataset, dataset_id, refit),
        (store.delete_job, refit, "Cancel it"),
        (store.delete_job, model_id, "alias live"),
    ):
        with pytest.raises(Conflict, match=user):
            delete(name)
    store.aliases.delete("live")
    with pytest.raises(Conflict, match=f"warm start of job {refit}"):
        store.delete_job(model_id)

    store.jobs.cancel(refit)
    store.delete_job(refit)
    store.delete_job(model_id)
    store.delete_dataset(dataset_id)
    assert not list((tmp_path / "data").rglob("*_*"))


@folder_only
def test_appending_makes_a_new_dataset_in_which_newer_values_win(open_store):
    store, old = open_store(), fitted()[0].dataset
    parent = store.datasets.add(old, READ_AS, [], "ratings")
    seen_col = old.col_ids[old.entries.cols[0]]
    entries = Entries.from_triples(np.array([0, 1]), np.array([0, 0]), np.array([99.0, 1]), (2, 1))
    newer = Dataset(Ids(["0", "new"]), Ids([seen_col]), entries)

    grown = store.datasets.append(parent.id, newer, READ_AS, [])

    assert (grown.name, grown.parent_id) == ("ratings", parent.id)
    assert (grown.rows, grown.entries, grown.max) == (31, parent.entries + 1, 99)
    assert grown.warnings == ["The new entries replace 1 of the earlier values."]
    assert store.datasets.load(parent.id).entries.values[0] == old.entries.values[0]
    with pytest.raises(TooLarge, match="RANKFILL_MAX_ENTRIES"):
        open_store(max_entries=parent.entries).datasets.append(parent.id, newer, READ_AS, [])


@folder_only
def test_old_files_without_a_record_are_removed(store, tmp_path):
    data = tmp_path / "data"
    kept, orphan, young = (add_model(store) for _ in range(3))
    for job_id in (orphan, young):
        (data / "jobs" / f"{job_id}.json").unlink()
    for path in (*data.glob(f"*/{kept}*"), *data.glob(f"*/{orphan}*"), *data.glob("matrices/*")):
        os.utime(path, (0, time.time() - 7200))

    store.start()

    until(lambda: not list(data.glob(f"*/{orphan}*")))
    assert store.models.load(kept).id == kept
    assert len(list(data.glob(f"*/{young}*"))) == 2
