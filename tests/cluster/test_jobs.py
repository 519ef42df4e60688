"""The service on a cluster: from files to predictions, and every way in which a job ends."""

import numpy as np
import pandas as pd
import pytest

from rankfill.cluster.workers import Worker, _shortfall
from rankfill.numerics.simulation import simulate
from tests.support.clusters import leftovers
from tests.support.service import ENDLESS, Service, until

PAPER = {"method": "adaptive-impute", "rank": 3}


@pytest.fixture(scope="module")
def served(tmp_path_factory, cluster):
    """The service, and a dataset whose entries do not fit its worker's budget."""
    root = tmp_path_factory.mktemp("sources")
    entries = simulate(2000, 1000, rank=3, share=0.25).entries
    frame = pd.DataFrame({"user": entries.rows(), "item": entries.cols, "rating": entries.values})
    for number in range(3):
        frame[number::3].to_parquet(root / f"{number}.parquet", index=False)
    settings = {"dask_scheduler": cluster.address, "worker_memory_bytes": "262MB"}
    with Service(tmp_path_factory.mktemp("data"), source_root=root, **settings) as service:
        answer = service.ready().http.post("/v1/datasets", json={"source": "*.parquet"})
        assert answer.status_code == 201, answer.text
        assert answer.json()["entries"] == len(entries)
        yield service, answer.json()["id"], frame


def refusal(answer):
    assert answer.status_code == 422, answer.text
    return answer.json()["code"]


def test_auto_goes_to_the_cluster_only_if_it_must(served, client):
    service, dataset, frame = served
    job = service.fit(dataset, **PAPER)
    assert (job["result"]["engine"], job["params"]["engine"]) == ("dask", "auto")
    assert job["progress"]["seq"] == job["result"]["iterations"]
    asked = {"rows": frame.user[:500].tolist(), "cols": frame.item[:500].tolist()}
    values = service.http.post(f"/v1/models/{job['id']}/predictions", json=asked).json()["values"]
    assert np.std(values - frame.rating[:500]) < 1.1  # The noise is 1, and the values' spread 14.
    until(lambda: not leftovers(client))
    assert service.fit(service.upload(), **PAPER)["result"]["engine"] == "local"


def test_cancelling_and_losing_the_driver_leave_nothing(served, client):
    service, dataset, _ = served
    job = service.submit(dataset, engine="dask", **ENDLESS)
    until(lambda: service.job(job)["progress"])
    first = set(leftovers(client))
    assert first
    (driver,) = service.children("worker")[0].children()
    driver.kill()
    until(lambda: (now := set(leftovers(client))) and not now & first)
    assert service.job(job)["attempts"] == 2
    service.http.post(f"/v1/jobs/{job}/cancel").raise_for_status()
    until(lambda: not leftovers(client))


def test_refusals(served, service):
    own, dataset, _ = served

    def submit(**params):
        return own.http.post("/v1/jobs", json={"dataset_id": dataset, **PAPER, **params})

    assert refusal(submit(engine="dask", solver="svd")) == "not_on_dask"
    assert refusal(submit(engine="local")) == "not_enough_memory"
    assert "'svd' cannot run on Dask" in submit(solver="svd").json()["detail"]
    assert "holds the factors" in submit(rank=500).json()["detail"]
    assert refusal(own.http.post("/v1/datasets", json={"source": "../*"})) == "source_outside_root"
    assert refusal(service.http.post("/v1/datasets", json={"source": "*"})) == "no_source_root"
    asked = {"dataset_id": service.upload(), "engine": "dask"}
    assert refusal(service.http.post("/v1/jobs", json=asked)) == "no_dask_scheduler"


def test_each_worker_must_have_room_for_its_share():
    workers = [Worker("large", 3, 10**10), Worker("small", 1, 10**9)]
    assert _shortfall(workers, 3 * 10**9) is None
    assert "worker small needs" in _shortfall(workers, 4 * 10**9).detail
