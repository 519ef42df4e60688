"""A table through the service and the client."""

import gzip
import io
from pathlib import Path

import polars as pl
import pytest

from rankfill import Client

PANEL = (Path(__file__).parents[1] / "cases" / "panel.csv").read_bytes().replace(b",", b"\t")


@pytest.fixture(scope="module")
def job_id(service):
    return service.fit(service.upload(PANEL, kind="table", name="Länder.tsv.gz"))["id"]


def test_a_panel_comes_back_with_three_gaps_filled(service, job_id):
    answer = service.http.get(f"/v1/models/{job_id}/export?what=table")
    assert answer.headers["Content-Disposition"] == (
        "attachment; filename=\"L_nder-filled.tsv\"; filename*=UTF-8''L%C3%A4nder-filled.tsv"
    )
    old, new = ([line.split("\t") for line in t.split("\n")] for t in (PANEL.decode(), answer.text))
    pairs = [pair for lines in zip(old, new, strict=True) for pair in zip(*lines, strict=True)]
    assert [cell for cell, filled in pairs if cell != filled] == [""] * 3
    page = service.http.get(f"/v1/models/{job_id}/table?offset=1&limit=2").json()
    assert (page["columns"], page["rows"], page["total"]) == (new[0], new[2:4], 6)
    assert page["filled"] == [[not cell for cell in line] for line in old[2:4]]


def test_the_client_goes_by_the_name_of_the_file(service, job_id, tmp_path):
    with Client(service.url) as client:
        client.export(job_id, own := io.BytesIO(), what="table")
        client.export(job_id, tmp_path / "a.tsv.gz", what="table", draw=1)
        client.export(job_id, tmp_path / "b.parquet", what="table")
    drawn = gzip.decompress((tmp_path / "a.tsv.gz").read_bytes())
    assert drawn != own.getvalue()
    assert drawn.splitlines()[:2] == PANEL.splitlines()[:2]
    assert pl.read_parquet(tmp_path / "b.parquet").equals(
        pl.read_csv(own.getvalue(), separator="\t")
    )


def test_ratings_have_lists_and_no_table(service):
    model = f"/v1/models/{service.fit(service.upload(), method='soft-impute')['id']}"
    for route in ("export?what=table", "export?what=mask", "table"):
        answer = service.http.get(f"{model}/{route}")
        assert (answer.status_code, "kind=table" in answer.json()["detail"]) == (422, True)
    lists = pl.read_csv(service.http.get(f"{model}/export?what=recommendations&n=2").content)
    best = service.http.get(f"{model}/recommendations?row=u0&n=2").json()["items"]
    assert lists.filter(user="u0")["item"].to_list() == [item["col"] for item in best]
