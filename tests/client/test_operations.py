"""Every operation, by both clients, against the real service."""

import gzip
import io
import math
import os
from uuid import uuid4

import numpy as np
import pandas as pd
import polars as pl
import pytest

from rankfill.client import JobFailed, ServiceError
from rankfill.errors import InvalidInput
from tests.support.service import ENDLESS, SMALL_CSV

TRIPLES = [("a", "x", 1.0), ("a", "y", 0.0), ("b", "x", 4.5), (7, "y", 2)]
TRIPLES_CSV = b"user,item,rating\na,x,1\na,y,0\nb,x,4.5\n7,y,2\n"


def pipe_of(content):
    reading, writing = os.pipe()
    os.write(writing, content)
    os.close(writing)
    return os.fdopen(reading, "rb")


def test_upload_takes_data_in_every_form(client, tmp_path):
    path = tmp_path / "ratings é.csv.gz"
    path.write_bytes(gzip.compress(TRIPLES_CSV))
    partly_read = io.BytesIO(b"\0\0\0" + TRIPLES_CSV)
    partly_read.seek(3)
    with pipe_of(TRIPLES_CSV) as pipe, gzip.open(path) as unpacking:
        forms = [
            *(path, str(path), TRIPLES_CSV, partly_read, pipe, unpacking),
            iter(TRIPLES),
            [(row, col, np.float32(value)) for row, col, value in TRIPLES],
            [{"row": row, "col": col, "value": value} for row, col, value in TRIPLES],
            pd.read_csv(io.BytesIO(TRIPLES_CSV)),
            pl.read_csv(TRIPLES_CSV),
        ]
        datasets = [client.upload(form) for form in forms]
    assert {(d.rows, d.cols, d.entries, d.min, d.max) for d in datasets} == {(3, 2, 4, 0, 4.5)}
    assert datasets[0].name == "ratings é.csv.gz"
    assert not partly_read.closed


def test_upload_passes_read_options(client):
    dataset = client.upload(TRIPLES_CSV, name="n", missing_value=[0, 2], header=True)
    assert (dataset.name, dataset.entries, dataset.read_as.missing_values) == ("n", 2, 2)
    with pytest.raises(ServiceError, match="misspelt"):
        client.upload(TRIPLES_CSV, misspelt=1)


@pytest.mark.parametrize(
    ("data", "remedy"), [(np.ones((4, 3)), "triples"), (io.StringIO("a,x,1"), '"rb"')]
)
def test_upload_refuses_what_it_could_misread(client, data, remedy):
    with pytest.raises(InvalidInput, match=remedy):
        client.upload(data)


def test_a_refusal_carries_the_servers_words(client, service):
    bad = b"user,item,rating\na,x,1\na,y,2\nb,x,four\nb,y,3\n"
    problem = service.http.post("/v1/datasets", content=bad).json()
    with pytest.raises(ServiceError) as raised:
        client.upload(bad)
    error = raised.value
    assert (error.status, error.code, error.line) == (422, problem["code"], 4)
    assert str(error) == error.detail == problem["detail"]


def test_a_nightly_refit(client):
    dataset = client.upload(SMALL_CSV)
    first = client.wait(client.submit(dataset, method="adaptive-impute", rank=2))
    name = f"nightly-{first.id}"
    assert client.set_alias(name, first).model_id == first.id
    assert client.predict(name, "new", "i1").basis == "col_only"

    grown = client.append(dataset, [("new", "i1", 5), ("new", "i2", 1), ("new", "i3", 2)])
    assert grown.entries == dataset.entries + 3
    options = {"method": "adaptive-impute", "rank": 2, "warm_start": first, "alias": name}
    second = client.wait(client.submit(grown, **options))
    assert client.alias(name).model_id == second.id
    assert name in [alias.name for alias in client.aliases()]
    assert client.predict(name, "new", "i1").observed == 5
    assert client.jobs(dataset=grown, status="succeeded") == [second]

    with pytest.raises(ServiceError) as in_use:
        client.delete_job(second)
    assert in_use.value.status == 409
    client.delete_alias(name)
    client.delete_job(second)
    client.delete_dataset(grown)
    for get, gone in [(client.alias, name), (client.job, second), (client.dataset, grown)]:
        with pytest.raises(ServiceError) as missing:
            get(gone)
        assert missing.value.status == 404


def test_lists_are_followed_to_their_end(client, monkeypatch):
    monkeypatch.setattr("rankfill.client.asynchronous.PAGE_SIZE", 4)
    uploaded = [client.upload(TRIPLES) for _ in range(5)]
    assert client.datasets()[:5] == uploaded[::-1]


def test_wait_reports_every_iteration_once_and_in_order(client, model):
    iterations, statuses = [], []
    job = client.submit(model.dataset_id, **{**ENDLESS, "max_iterations": 300})
    done = client.wait(job, on_iteration=iterations.append, on_status=statuses.append)
    assert iterations == client.iterations(job)
    assert len(iterations) == done.result.iterations > 1
    assert client.iterations(job, after=iterations[-2].seq) == iterations[-1:]
    assert statuses[-1] == done


def test_a_timeout_leaves_the_job_running_and_cancel_ends_it(client, model):
    job = client.submit(model.dataset_id, **ENDLESS)
    try:
        with pytest.raises(TimeoutError, match=job.id):
            client.wait(job, timeout=0.2)
        assert not client.job(job).is_final
    finally:
        assert client.cancel(job).status == "cancelled"
    with pytest.raises(JobFailed, match="cancelled") as raised:
        client.wait(job)
    assert (raised.value.code, raised.value.job.id) == ("cancelled", job.id)


def test_a_failed_job_gives_its_reason(client, model):
    with pytest.raises(JobFailed) as raised:
        client.wait(client.submit(model.dataset_id, **ENDLESS, timeout_seconds=0.1))
    reason = raised.value.job.error
    assert raised.value.code == reason.code
    assert reason.detail in raised.value.detail


def test_predictions(client, model, service):
    one = client.predict(model, "u1", "i2")
    direct = service.http.get(f"/v1/models/{model.id}/predictions?row=u1&col=i2")
    assert one.model_dump() == direct.json()
    assert client.predict(model, "a/b c&d=#é", 7).row == "a/b c&d=#é"

    many = client.predict_many(model.id, np.array(["u1", "nobody"]), pl.Series(["i2", "i2"]))
    assert many.values[0] == pytest.approx(one.value)
    assert many.basis == ["model", "col_only"]


def test_recommendations(client, model):
    def cols(answer):
        return [item.col for item in answer.items]

    best = cols(client.recommend(model, "u1", 4, include_seen=True))
    assert len(best) == 4
    assert cols(client.recommend(model, "u1", 3, include_seen=True, exclude={best[0]})) == best[1:]
    both = client.recommend_many(model, ["u2", "u1"], include_seen=True, candidates=best[::-1])
    assert [each.row for each in both] == ["u2", "u1"]
    assert cols(both[1]) == best
    # One id where a list belongs must not be taken for a list of its letters.
    with pytest.raises(ServiceError, match="exclude"):
        client.recommend(model, "u1", exclude="i1")


def test_neighbours_fold_in_evaluation_and_spectrum(client, model):
    assert [item.col[0] for item in client.similar(model, col="i1", n=3).items] == ["i"] * 3
    assert [item.row[0] for item in client.similar(model, row="u1", n=2).items] == ["u"] * 2

    newcomer = client.fold_in(model, {"i1": 5, "i2": 1, "?": 3}, cols=["i3"], n=2)
    assert (len(newcomer.values), len(newcomer.items), newcomer.unknown_cols) == (1, 2, ["?"])
    assert client.fold_in(model, [("i1", 5), ("i2", 1), ("?", 3)], ["i3"], 2) == newcomer

    scores = client.evaluate(model, model.dataset_id)
    assert (scores.entries, scores.unknown) == (client.dataset(model.dataset_id).entries, 0)
    assert len(client.spectrum(model.dataset_id, k=5).singular_values) == 5
    assert client.ready().workers == 1


def test_nan_is_refused_and_not_taken_for_the_default(client, model):
    with pytest.raises(ServiceError) as raised:
        client.submit(model.dataset_id, tolerance=math.nan)
    assert raised.value.status in (400, 422)


def test_export_takes_its_format_from_the_name(client, model, tmp_path):
    stream = io.BytesIO()
    client.export(model, stream)
    client.export(model, tmp_path / "all.parquet")
    completed = pl.read_parquet(tmp_path / "all.parquet")
    assert len(completed) == len(pl.read_csv(stream.getvalue())) == 30 * 20

    client.export(model, str(tmp_path / "factors.npz"), what="factors")
    with np.load(tmp_path / "factors.npz") as factors:
        assert factors["row_factors"].shape == (30, model.result.rank)


def test_text_that_cannot_be_sent_is_the_callers_fault(client, model):
    with pytest.raises(InvalidInput):
        client.upload(TRIPLES, name="\udcff")
    with pytest.raises(InvalidInput):
        client.submit(model.dataset_id, idempotency_key="two\nlines")


def test_a_refusal_is_heard_even_before_a_large_upload_ends(client):
    with pytest.raises(ServiceError, match="layout"):
        client.upload(bytes(30_000_000), layout="round")


@pytest.mark.parametrize("name", ["", "..", "../datasets/x"])
def test_an_id_cannot_lead_to_another_route(client, name):
    with pytest.raises(InvalidInput):
        client.delete_job(name)


def test_jobs_are_found_by_name_and_labels(client, model):
    name, quick = uuid4().hex, {"method": "adaptive-impute", "rank": 1}
    first, second = (
        client.wait(client.submit(model.dataset_id, name=name, labels=labels, **quick)).id
        for labels in ({name: "a:b", "team": "x"}, {name: "c"})
    )
    for asked, expected in (
        ({"name": name}, [second, first]),
        ({"labels": {name: None}}, [second, first]),
        ({"labels": {name: "a:b"}}, [first]),
        ({"labels": {name: "c", "team": None}}, []),
    ):
        assert [job.id for job in client.jobs(**asked)] == expected


def test_a_model_moves_as_a_file(client, model, tmp_path):
    client.export(model, tmp_path / "films.rankfill", what="model")
    copy = client.upload_model(tmp_path / "films.rankfill")
    assert copy == client.model(copy)
    assert copy in client.models()
    assert client.predict(copy, "u1", "i2") == client.predict(model, "u1", "i2")
    client.delete_job(copy)
