"""Batches of pairs as Arrow."""

import pyarrow as pa
import pytest

from rankfill import Client
from rankfill.client.arrow import decode_predictions
from rankfill.schemas.lookups import ARROW
from tests.api.helpers import metric, ok, refusal
from tests.support.jobs import QUICK
from tests.support.service import SMALL_CSV


def stream(columns, **options):
    table, sink = pa.table(columns), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table, max_chunksize=40_000)
    return bytes(sink.getvalue())


def post(service, model, body):
    return service.http.post(f"{model}/predictions", content=body, headers={"Content-Type": ARROW})


@pytest.mark.parametrize("size", [0, 3, 70_000])
def test_arrow_gives_what_json_gives(service, model, size):
    rows, cols = [f"u{k % 33}" for k in range(size)], [f"i{k % 19}" for k in range(size)]
    expected = ok(service.http.post(f"{model}/predictions", json={"rows": rows, "cols": cols}))
    body = stream({"row": pa.array(rows, pa.string()), "col": pa.array(cols, pa.large_string())})
    answer = pa.ipc.open_stream(post(service, model, body).content).read_all().to_pydict()
    assert [answer[name] for name in ("value", "std", "basis")] == list(expected.values())
    refused = metric(service, "rankfill_http_requests_total", status="422")
    with Client(service.url) as client:
        assert client.predict_many(model.rpartition("/")[2], rows, cols).model_dump() == expected
    assert metric(service, "rankfill_http_requests_total", status="422") == refused


def test_integers_and_a_method_without_error_bars(service):
    job = service.fit(service.upload(SMALL_CSV.replace(b"\nu", b"\n")), **QUICK)
    model, rows, cols = f"/v1/models/{job['id']}", [1, 2, -5] * 50_000, ["i1", "", "i2"] * 50_000
    expected = ok(service.http.post(f"{model}/predictions", json={"rows": rows, "cols": cols}))
    answer = decode_predictions(post(service, model, stream({"row": rows, "col": cols})).content)
    assert answer.model_dump() == expected
    assert (len(set(answer.basis)), answer.basis[0], answer.std[0]) == (3, "model", None)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (stream({"row": ["u1"], "col": ["i1"]}, compression="zstd"), "compressed"),
        (stream({"row": pa.array(["u1"]).dictionary_encode(), "col": [1]}), "dictionaries"),
        (stream({"row": [1.5], "col": [1]}), "row: double"),
        (stream({"user": ["u1"], "col": [1]}), "user: string"),
        (stream({"row": ["u1", None], "col": [1, 2]}), "null"),
        (stream({"row": ["u1"], "col": [1]})[:-20], "cannot be used"),
        (b"{}", "cannot be used"),
    ],
    ids=range(7),
)
def test_a_bad_stream_is_refused(service, model, body, cause):
    assert cause in refusal(post(service, model, body), 422, "invalid_arrow")
