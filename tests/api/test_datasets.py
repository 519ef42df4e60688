import gzip
import json
from uuid import uuid4

import pytest

from rankfill.schemas.records import DatasetInfo
from rankfill.schemas.results import Spectrum
from tests.api.helpers import ok, refusal, send_head, uploads_on_disk
from tests.support.service import SMALL_CSV, ratings_csv, until

CSV = b"user,item,rating\nann,alien,5\nann,dune,0\nbo,alien,2.5\n"
JSON = {
    "entries": [
        {"row": "ann", "col": "alien", "value": 5},
        ["ann", "dune", 0],
        ["bo", "alien", 2.5],
    ]
}
FORM = {"Content-Type": "multipart/form-data; boundary=edge"}
PART = b'--edge\r\nContent-Disposition: form-data; name="%s"\r\n\r\n%s\r\n'
END = b"--edge--\r\n"


def upload(service, **request):
    return service.http.post("/v1/datasets", **request)


def summary(dataset):
    return [dataset[field] for field in ("rows", "cols", "entries", "min", "max")]


def newest(service):
    return ok(service.http.get("/v1/datasets?limit=1"))["items"]


@pytest.mark.parametrize(
    "request_",
    [
        {"content": CSV},
        {"content": CSV, "headers": {"Content-Type": "application/x-www-form-urlencoded"}},
        {"content": CSV, "headers": {"Content-Type": "application/json"}},
        {"content": CSV, "headers": {"Content-Type": "multipart/form-data"}},
        {"content": CSV, "headers": FORM},
        {"content": CSV.splitlines(keepends=True)},
        {"content": gzip.compress(CSV, mtime=0), "headers": {"Content-Encoding": "gzip"}},
        {"files": {"file": CSV}},
        {"files": {"comment": b"first", "file": gzip.compress(CSV, mtime=0), "other": b"last"}},
        {"json": JSON},
        {"content": json.dumps(JSON), "headers": {"Content-Type": "text/plain"}},
    ],
)
def test_every_kind_of_body_gives_the_same_dataset(service, request_):
    response = upload(service, **request_)
    dataset = ok(response, DatasetInfo, 201)
    assert summary(dataset) == [2, 2, 3, 0, 5]
    assert ok(service.http.get(response.headers["location"])) == dataset
    assert uploads_on_disk(service) == []


def test_a_file_of_many_blocks_arrives_whole(service):
    content = ratings_csv(rows=1000, cols=400)
    assert len(content) > 2 * 2**20
    for request in ({"content": content}, {"files": {"file": content}}):
        assert ok(upload(service, **request), status=201)["entries"] == content.count(b"\n") - 1


def test_the_name_is_the_option_or_else_the_file_name(service):
    files = {"file": ("Zoë <b>.csv", CSV)}
    assert ok(upload(service, files=files), status=201)["name"] == "Zoë <b>.csv"
    assert ok(upload(service, files=files, params={"name": "a\0b"}), status=201)["name"] == "a\0b"


def test_query_options_reach_the_reader(service):
    content = b"a,b,c\n1,u,x\n3,u,x\n99,v,x\n-200,v,y\n4,v,z\n"
    params = {
        "row_column": "b",
        "col_column": 2,
        "value_column": "a",
        "missing_value": [99, -200],
        "duplicates": "mean",
    }
    dataset = ok(upload(service, content=content, params=params), status=201)
    assert summary(dataset)[2:] == [2, 2, 4]
    assert dataset["read_as"]["duplicates"] == 1
    assert dataset["warnings"]


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"content": b""}, "empty"),
        ({"content": b"%PDF-1.7\n\0\1\2"}, "PDF"),
        ({"content": gzip.compress(ratings_csv(), mtime=0)[:-40]}, "gzip"),
        ({"content": CSV + b"bo,dune,four\n"}, "four"),
        ({"content": CSV + b"bo,alien,1\n", "params": {"duplicates": "error"}}, "alien"),
        ({"content": CSV, "params": {"layout": "tall"}}, "layout"),
        ({"content": CSV, "params": {"row_colum": "user"}}, "row_colum"),
        ({"json": {**JSON, "nmae": "x"}}, "nmae"),
        ({"files": {"data": CSV}}, "no part named 'file'"),
        ({"files": [("file", CSV), ("file", CSV)]}, "more than one"),
        ({"files": {"file": CSV}, "data": {"layout": "wide"}}, "?layout="),
        ({"content": PART % (b"file", CSV), "headers": FORM}, "closing boundary"),
        ({"content": b"--edge\r\n\0:\r\n\r\n" + END, "headers": FORM}, "multipart"),
    ],
)
def test_a_bad_upload_names_its_cause_and_stores_nothing(service, request_, cause):
    before = newest(service)
    assert cause in refusal(upload(service, **request_), 422)
    assert newest(service) == before
    assert uploads_on_disk(service) == []


def test_a_bad_value_is_reported_with_its_line(service):
    assert upload(service, content=CSV + b"bo,dune,inf\n").json()["line"] == 5


def test_an_upload_that_is_cut_off_blocks_nothing_and_leaves_nothing(service, model):
    before = newest(service)
    with send_head(service, "POST /v1/datasets", "Content-Length: 9000000") as connection:
        connection.sendall(CSV + b"bo,dune,1\n" * 200_000)
        until(lambda: uploads_on_disk(service))
        ok(service.http.get(f"{model}/predictions?row=u1&col=i1"))
    until(lambda: not uploads_on_disk(service))
    assert newest(service) == before


def test_appending_makes_a_new_dataset_in_which_newer_values_win(service):
    old = ok(upload(service, content=CSV), status=201)
    newer = {"entries": [["ann", "alien", 1], ["cy", "heat", 3]]}
    response = service.http.post(f"/v1/datasets/{old['id']}/entries", json=newer)
    assert summary(ok(response, DatasetInfo, 201)) == [3, 3, 4, 0, 3]
    assert ok(service.http.get(f"/v1/datasets/{old['id']}")) == old
    refusal(service.http.post("/v1/datasets/nothing/entries", json=newer), 404)


def test_lists_come_newest_first_in_pages(service):
    ids = [service.upload(CSV) for _ in range(3)]
    first = ok(service.http.get("/v1/datasets", params={"limit": 2}))
    second = ok(service.http.get("/v1/datasets", params={"limit": 1, "cursor": first["next"]}))
    assert [dataset["id"] for dataset in first["items"] + second["items"]] == ids[::-1]


def test_a_dataset_is_deleted_unless_a_job_uses_it(service, job):
    path = f"/v1/datasets/{service.upload(CSV)}"
    assert service.http.delete(path).status_code == 204
    refusal(service.http.get(path), 404)
    refusal(service.http.delete(path), 404)
    assert "in use" in refusal(service.http.delete(f"/v1/datasets/{job['dataset_id']}"), 409)


def test_the_spectrum_is_that_of_the_zero_filled_matrix(service):
    diagonal = service.upload(b"row,col,value\na,w,9\nb,x,8\nc,y,1\nd,z,0.9\n")
    spectrum = ok(service.http.get(f"/v1/datasets/{diagonal}/spectrum"), Spectrum)
    assert spectrum["singular_values"] == pytest.approx([9, 8, 1, 0.9], rel=1e-5)
    assert spectrum["suggested_rank"] == 2
    assert (
        len(ok(service.http.get(f"/v1/datasets/{diagonal}/spectrum?k=3"))["singular_values"]) == 3
    )


def test_an_idempotency_key_stands_for_one_upload(service):
    def upload(content, **params):
        return service.http.post("/v1/datasets", content=content, params=params, headers=key)

    key = {"Idempotency-Key": uuid4().hex}
    assert ok(upload(SMALL_CSV), status=201) == ok(upload(SMALL_CSV), status=201)
    for other in (upload(SMALL_CSV + b"u1,i1,1\n"), upload(SMALL_CSV, missing_value=5)):
        refusal(other, 409, "idempotency_key_reused")
