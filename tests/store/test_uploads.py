"""Uploads of datasets and of models, and their idempotency keys."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from rankfill.errors import Conflict, InvalidInput, NotFound, TooLarge
from rankfill.service.catalog import datasets
from rankfill.service.storage.idempotency import Idempotency
from tests.support.stores import READ_AS, add_dataset, add_model, fitted, folder_only, submit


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


@pytest.fixture
def model_file(tmp_path):
    fitted()[0].save(tmp_path / "saved.rankfill")
    return tmp_path / "saved.rankfill"


def test_an_uploaded_model_serves_as_a_jobs_does_and_leaves_nothing(
    store, model_file, keyed, tmp_path
):
    model, info = fitted()[0], store.models.add(model_file, "laptop", keyed("key"))

    assert store.models.add(model_file, "laptop", keyed("key")) == info
    assert (info.name, info.imported, info.rows, info.result) == ("laptop", True, 30, model.result)
    store.aliases.put("live", info.id)
    assert store.models.load("live").model.predict(3, 4) == model.predict(3, 4)
    assert store.models.info("live") == info.model_copy(update={"aliases": ["live"]})
    with pytest.raises(Conflict, match="alias live"):
        store.delete_job(info.id)
    store.aliases.delete("live")
    store.delete_job(info.id)
    with pytest.raises(NotFound):
        store.models.info(info.id)
    assert not [*(tmp_path / "data").rglob("*_*"), *(tmp_path / "data").glob("idempotency/*")]


@folder_only
def test_an_uploaded_models_dataset_stays_for_a_job_that_uses_it(store, model_file):
    uploaded = store.models.add(model_file)
    refit = add_model(store, uploaded.dataset_id, warm_start=uploaded.id)
    submit(store)

    first = store.models.page(1)
    rest = store.models.page(1, first.next)
    assert ([info.id for info in first.items + rest.items], rest.next) == (
        [refit, uploaded.id],
        None,
    )
    store.delete_job(uploaded.id)
    assert store.models.load(refit).model.knows_row(3)


@folder_only
def test_a_refused_model_leaves_nothing(open_store, model_file, tmp_path):
    store = open_store(max_entries=10)
    with pytest.raises(TooLarge, match="RANKFILL_MAX_ENTRIES"):
        store.models.add(model_file)
    for content in (model_file.read_bytes()[:-9], b"user,item,rating"):
        model_file.write_bytes(content)
        with pytest.raises(InvalidInput):
            store.models.add(model_file)
    assert not list((tmp_path / "data").rglob("*_*"))
