"""Make the data folder that every later release must open.

    python -m tests.store.make_stored_folder

It is made once for each format, before that format is released, and never again.
"""

import json
import shutil
import tempfile
from pathlib import Path

from rankfill.stored.stamps import FORMAT
from tests.support.service import Service, ratings_csv

STORED = Path(__file__).with_name("stored")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch)
        with Service(data) as service:
            answers = _fill(service.ready())
        with Service(data, workers=0) as service:
            dataset_id = service.ready().http.get("/v1/datasets").json()["items"][0]["id"]
            service.http.post(f"/v1/jobs/{service.submit(dataset_id)}/cancel")
            body = {"dataset_id": dataset_id, "warm_start": "bayes", "alias": "refit"}
            service.http.post("/v1/jobs", json=body, headers={"Idempotency-Key": "refit"})
        target = STORED / f"format-{FORMAT}"
        shutil.rmtree(target, ignore_errors=True)
        ignored = shutil.ignore_patterns("run", "scratch", "valkey")
        shutil.copytree(data, target / "data", ignore=ignored)
        (target / "answers.json").write_text(json.dumps(answers, indent=1) + "\n")


def _fill(service):
    """Store two models, and return what the service says to some paths."""
    dataset_id = service.upload(ratings_csv(14, 9), name="ratings")
    paths = [f"/v1/datasets/{dataset_id}"]
    for alias, params in {
        "paper": {"method": "adaptive-impute", "rank": 2, "holdout": 0.2, "max_iterations": 2},
        "bayes": {"method": "adaptive-bayes", "rank": 3, "max_iterations": 4},
    }.items():
        job_id = service.fit(dataset_id, alias=alias, **params)["id"]
        paths += [f"/v1/jobs/{job_id}", f"/v1/jobs/{job_id}/iterations", f"/v1/aliases/{alias}"]
        for query in ("row=u1&col=i2", "row=u5&col=i7", "row=stranger&col=i2"):
            paths.append(f"/v1/models/{alias}/predictions?{query}")
    return {path: service.http.get(path).raise_for_status().json() for path in paths}


if __name__ == "__main__":
    main()
