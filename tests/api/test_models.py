"""Models as things: described, listed, and moved as files."""

from uuid import uuid4

import rankfill
from rankfill.schemas.records import ModelInfo, Page
from tests.api.helpers import ok, refusal, uploads_on_disk
from tests.support.service import SMALL_CSV

CELL = "/predictions?row=u1&col=i2"


def test_a_model_is_described_by_its_id_or_an_alias(service, job, model):
    ok(service.http.put("/v1/aliases/described", json={"model_id": job["id"]}))
    info = ok(service.http.get(model), ModelInfo)
    assert (info["id"], info["rows"], info["result"]) == (job["id"], 30, job["result"])
    assert "described" in info["aliases"]
    assert ok(service.http.get("/v1/models/described")) == info
    assert info in ok(service.http.get("/v1/models?limit=1000"), Page[ModelInfo])["items"]
    refusal(service.http.get("/v1/models/nothing"), 404, "model_not_found")


def test_a_model_goes_to_a_laptop_and_back(service, job, model, tmp_path):
    exported, expected = (service.http.get(model + end) for end in ("/export?what=model", CELL))
    assert f'filename="{job["id"]}.rankfill"' in exported.headers["content-disposition"]
    (tmp_path / "there").write_bytes(exported.content)
    loaded = rankfill.load(tmp_path / "there")
    assert loaded.predict("u1", "i2").value == ok(expected)["value"]

    loaded.save(tmp_path / "back")
    sent = {"files": {"file": ("mine", (tmp_path / "back").read_bytes())}}
    key = {"Idempotency-Key": uuid4().hex}
    first, again = (service.http.post("/v1/models", headers=key, **sent) for _ in range(2))
    info = ok(first, ModelInfo, status=201)
    assert (info["name"], info["imported"], again.json()["id"]) == ("mine", True, info["id"])
    assert ok(service.http.get(first.headers["location"] + CELL)) == ok(expected)
    assert service.http.delete(f"/v1/jobs/{info['id']}").status_code == 204


def test_a_foreign_or_damaged_file_is_refused(service, model):
    whole = service.http.get(f"{model}/export?what=model").content
    for content, code in ((SMALL_CSV, "not_a_model"), (whole[:-100], "damaged_model")):
        detail = refusal(service.http.post("/v1/models", content=content), 422, code)
        assert str(service.data_dir) not in detail
    assert uploads_on_disk(service) == []
