"""Live aliases, as a caller uses them."""

import random
from uuid import uuid4

import pytest

from rankfill import Client
from rankfill.client import ServiceError
from rankfill.schemas import live
from tests.api.helpers import READ_KEY, metric, ok, refusal
from tests.features.catalogue import catalogue
from tests.support.service import until

DATA = catalogue()


@pytest.fixture(scope="module")
def client(service):
    with Client(service.url) as client:
        yield client


@pytest.fixture
def alias(client):
    """A new alias, with a dataset and a model of its own."""
    name = f"live-{uuid4().hex}"
    client.wait(client.submit(client.upload(DATA.ratings), alias=name, warm_start=name))
    return name


def cells(client, alias, row):
    return {entry.col: entry.value for entry in client.entries(alias, row)}


def test_an_entry_counts_at_once_and_the_jobs_own_model_never_changes(client, alias):
    job_id, before = client.alias(alias).model_id, client.recommend(alias, "u1")
    best = before.items[0].col
    posted = client.post_entries(alias, [("u1", best, 1), ("new", best, 5), ("new", "unmet", 2)])
    assert (posted.accepted, posted.pending, posted.warnings) == (3, 3, [])
    assert client.predict(alias, "u1", best).observed == 1
    assert best not in [item.col for item in client.recommend(alias, "u1").items]
    assert client.predict(alias, "new", best).value > client.predict(job_id, "new", best).value
    assert client.recommend(alias, "new").basis == "model"
    assert cells(client, alias, "new") == {best: 5, "unmet": 2}
    assert client.recommend(job_id, "u1") == before
    assert client.remove_entry(alias, "u1", best).removed == 1
    assert best in [item.col for item in client.recommend(alias, "u1").items]


@pytest.mark.parametrize(
    "body",
    [
        b"7,f1,4",
        b"user,item,rating\n7,f1,4\n",
        b'{"row": 7, "col": "f1", "value": 4}',
        b'{"entries": [["7", "f1", 4]]}',
        b'[{"user": 7, "item": "f1", "rating": 4.0}]',
    ],
)
def test_one_entry_in_any_form(service, client, alias, body):
    url = f"/v1/aliases/{alias}/entries"
    for _ in range(2):
        answer = service.http.post(url, content=body, headers={"Idempotency-Key": "once"})
        assert ok(answer, live.Accepted)["pending"] == 1
    assert cells(client, alias, 7) == {"f1": 4}


def test_bad_requests_keep_nothing(service, client, alias, guarded):
    url = f"/v1/aliases/{alias}/entries"
    bad = service.http.post(url, json=[["a", "f1", 4], ["b", "f1", "four"]])
    assert "'four'" in refusal(bad, 422)
    assert "'column'" in refusal(service.http.delete(f"{url}?row=u1&column=f1"), 422)
    job_id, entries = client.alias(alias).model_id, [["u1", "i1", 4]]
    for name in (job_id, "nothing"):
        refusal(service.http.post(f"/v1/aliases/{name}/entries", json=entries), 404)
    as_reader = {"Authorization": f"Bearer {READ_KEY}"}
    refusal(guarded.http.post("/v1/aliases/served/entries", json=entries, headers=as_reader), 403)
    assert (
        client.alias(alias).pending == guarded.http.get("/v1/aliases/served").json()["pending"] == 0
    )
    assert "99" in client.post_entries(alias, [("u1", "f1", 99)]).warnings[0]


def test_a_refit_takes_the_log_in_and_a_move_back_loses_nothing(service, client, alias):
    first = client.alias(alias).model_id
    client.post_entries(alias, DATA.withheld)
    client.post_features(alias, "col", DATA.films)
    assert metric(service, "rankfill_pending_entries", alias=alias) == len(DATA.withheld) + 150
    job = client.wait(client.refit(alias))
    assert (job.refit_of, job.warm_start_id) == (alias, first)
    assert client.dataset(job.dataset_id).entries == len(DATA.ratings) + len(DATA.withheld)
    now = client.alias(alias)
    assert (now.pending, [served.model_id for served in now.history]) == (0, [first, job.id])
    row, col, value = DATA.withheld[0]
    client.set_alias(alias, first)
    assert client.predict(alias, row, col).observed == value
    assert client.recommend(alias, row, 1, show="year").items[0].features["year"] > 1900


def test_clicks_add_up_once_across_a_refit(client):
    name, pairs = f"clicks-{uuid4().hex}", [entry[:2] for entry in DATA.ratings]
    client.wait(client.submit(client.upload(pairs), alias=name))
    client.post_entries(name, [("new", "f1")], idempotency_key="first")
    job = client.refit(name)
    client.post_entries(name, b"new,f1\n")
    client.wait(job)
    client.set_policy(name, keep=1)
    client.post_entries(name, [("new", "f1")], idempotency_key="first")
    assert cells(client, name, "new") == {"f1": 2}


def test_a_few_clicks_are_read_as_the_log_was(service, client):
    name, then = f"clicks-{uuid4().hex}", 1_772_359_200
    log = [
        {"when": then - k, "user": row, "event": "view", "item": col}
        for k, (row, col, _) in enumerate(DATA.ratings)
    ]
    dataset = client.upload(log, time_column="when", event_weight=["buy:5"])
    client.wait(client.submit(dataset, alias=name))
    for body in ([["ann", "f1"]], [["bob", "f1", "buy"]], [["cat", "f1", then]]):
        ok(service.http.post(f"/v1/aliases/{name}/entries", json=body), live.Accepted)
    client.post_entries(name, [("dan", "f1", 2, then)])
    client.post_entries(name, {"row": "eve", "col": "f1", "event": "buy", "time": then})
    found = [client.entries(name, row)[0] for row in ("ann", "bob", "cat", "dan", "eve")]
    assert [entry.value for entry in found] == [1, 5, 1, 2, 5]
    assert [entry.time == then for entry in found] == [False, False, True, True, True]
    client.post_features(name, "col", {"item": "f1", "stock": 3})
    [item] = client.recommend(name, "nobody", where=["stock>0"], show=["stock"]).items
    assert (item.col, item.features) == ("f1", {"stock": 3})


def test_a_worse_model_is_refused_and_says_why(client, alias):
    served, chance = client.alias(alias).model_id, random.Random(0)
    client.post_entries(
        alias, [(row, col, chance.choice([1, 5])) for row, col, _ in DATA.ratings[::2]]
    )
    job = client.wait(client.refit(alias, promote="if_no_worse"))
    assert not job.result.promotion.promoted
    assert "scores worse than the served model" in job.result.warnings[0]
    assert client.alias(alias).model_id == served
    few = client.upload([(f"u{k}", f"f{k % 7}", 99) for k in range(50)])
    client.wait(client.submit(few, alias=alias, promote="if_no_worse"))
    assert client.alias(alias).model_id == served


def test_a_policy_refits_and_keep_spares_what_others_need(client, alias):
    first = client.set_alias(f"{alias}-frozen", alias).model_id
    client.set_policy(alias, refit_after_entries=100, keep=1)
    models = [first]
    for batch in (DATA.withheld[::2], DATA.withheld[1::2]):
        client.post_entries(alias, batch)
        until(lambda: client.alias(alias).pending == 0)
        models.append(client.wait(client.alias(alias).model_id))
        assert models[-1].result.promotion.promoted
    assert [served.deleted for served in client.alias(alias).history] == [False, True, False]
    with pytest.raises(ServiceError, match="no dataset"):
        client.dataset(models[1].dataset_id)
    assert client.set_alias(alias, first).pending == len(DATA.withheld)


def test_an_erased_row_leaves_the_store(service, client):
    name, secret, posted = f"erasing-{uuid4().hex}", uuid4().hex, uuid4().hex

    def files_with(text):
        files = (path for path in service.data_dir.rglob("*") if path.is_file())
        return [path for path in files if text.encode() in path.read_bytes()]

    plain = client.upload([(secret, "f1", 5), *DATA.ratings])
    dataset = client.attach_features(plain, "row", f"user,age\n{secret},30\nu1,40\n".encode())
    client.wait(client.submit(dataset, alias=name))
    client.post_entries(name, [(secret, "f2", 4), (posted, "f2", 4), ("stays", "f2", 1)])
    removal = client.erase_row(name, secret)
    assert (removal.removed, [holder.id for holder in removal.held_by]) == (2, [plain.id])
    assert client.erase_row(name, posted).held_by == []
    assert client.predict(name, secret, "f1").basis == "col_only"
    assert secret not in service.http.get(f"/v1/models/{name}/export").text
    client.delete_dataset(plain)
    client.set_policy(name, keep=1)
    assert files_with(secret)
    client.wait(client.refit(name))
    assert files_with(secret) == files_with(posted) == []
    assert cells(client, name, "stays") == {"f2": 1}
