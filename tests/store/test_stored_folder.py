"""Data folders that earlier releases made still open, and give the answers that they gave."""

import json
import shutil

import pytest

from rankfill.stored.stamps import FORMAT
from tests.store.make_stored_folder import STORED


def assert_holds(now, then):
    """Fields may have been added since."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert_holds(now[name], value)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == (pytest.approx(then, rel=1e-5) if isinstance(then, float) else then)


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_folder_opens_and_its_queued_job_runs(start_service, tmp_path, version):
    stored = STORED / f"format-{version}"
    service = start_service(shutil.copytree(stored / "data", tmp_path / "data"))

    for path, answer in json.loads((stored / "answers.json").read_text()).items():
        assert_holds(service.http.get(path).json(), answer)

    refit, cancelled, *_ = service.http.get("/v1/jobs").json()["items"]
    assert cancelled["status"] == "cancelled"
    again = service.http.post(
        "/v1/jobs", json=refit["params"], headers={"Idempotency-Key": "refit"}
    )
    assert again.json()["id"] == refit["id"]
    assert service.wait(refit["id"])["status"] == "succeeded"
    assert service.http.get("/v1/aliases/refit").json()["model_id"] == refit["id"]
