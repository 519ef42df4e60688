"""Idempotency keys of uploads and appends, and what a dataset says of itself."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from rankfill.errors import Conflict
from rankfill.service.catalog import datasets
from rankfill.service.storage.idempotency import Idempotency
from tests.support.stores import READ_AS, add_dataset, fitted, folder_only, submit


@pytest.fixture
def keyed(tmp_path):
    def idempotency(key, body=b"body", *options):
        (tmp_path / "upload").write_bytes(body)
        return Idempotency.of_upload(key, tmp_path / "upload", *options)

    return idempotency


def upload(store, idempotency):
    return store.datasets.add(fitted()[0].dataset, READ_AS, [], idempotency=idempotency)


def test_a_key_makes_one_dataset_until_that_is_deleted(store, keyed, tmp_path):
    first = upload(store, keyed("key"))

    assert upload(store, keyed("key")) == store.datasets.earlier(keyed("key")) == first
    for other in (keyed("key", b"other"), keyed("key", b"body", "transposed")):
        with pytest.raises(Conflict, match=first.id):
            upload(store, other)
    store.delete_dataset(first.id)
    assert not list((tmp_path / "data").glob("idempotency/*"))
    assert upload(store, keyed("key", b"other")).id != first.id


@folder_only
@pytest.mark.parametrize("second_body", [b"body", b"other"])
def test_two_uploads_at_once_under_one_key_leave_one_dataset(
    open_store, keyed, tmp_path, monkeypatch, second_body
):
    both_stored, store_arrays = threading.Barrier(2, timeout=30), datasets.store_arrays
    monkeypatch.setattr(datasets, "store_arrays", lambda *a: (store_arrays(*a), both_stored.wait()))
    keys = keyed("key"), keyed("key", second_body)
    with ThreadPoolExecutor(2) as pool:
        futures = [pool.submit(upload, open_store(), key) for key in keys]

    (kept,) = open_store().datasets.page(9).items
    answers = [future.result() for future in futures if type(future.exception()) is not Conflict]
    assert answers == [kept] * (2 if second_body == b"body" else 1)
    assert len(list((tmp_path / "data" / "matrices").iterdir())) == 1


@folder_only
def test_the_keys_of_jobs_and_uploads_never_meet(store, keyed):
    dataset_id = upload(store, keyed("key")).id
    job_id = submit(store, dataset_id, "key")
    assert (upload(store, keyed("key")).id, submit(store, dataset_id, "key")) == (
        dataset_id,
        job_id,
    )


@folder_only
def test_a_repeated_append_adds_strengths_once(store, keyed):
    dataset = fitted()[0].dataset
    times = np.arange(len(dataset.entries), dtype=float)
    plays = replace(dataset, kind="interactions", times=times)
    parent = store.datasets.add(plays, READ_AS.model_copy(update={"options": {"header": True}}), [])

    grown, again = (
        store.datasets.append(parent.id, plays, READ_AS, [], idempotency=keyed("key"))
        for _ in range(2)
    )

    assert grown == again
    assert (grown.kind, grown.has_time, grown.max) == ("interactions", True, 2 * parent.max)
    assert (grown.warnings, grown.read_as.options) == ([], {"header": True})
    plain = store.datasets.get(add_dataset(store))
    assert (plain.kind, plain.has_time) == ("values", False)
