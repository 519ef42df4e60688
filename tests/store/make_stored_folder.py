"""Make the data folder that every later release must open.

    python -m tests.store.make_stored_folder

It is made once for each format, before that format is released, and never again.
"""

import json
import shutil
import tempfile
from pathlib import Path

from rankfill.client import Client
from rankfill.stored.stamps import FORMAT
from tests.support.service import Service, ratings_csv

STORED = Path(__file__).with_name("stored")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch)
        with Service(data) as service:
            answers = _fill(service.ready())
        with Service(data, workers=0) as service:
            dataset_id = service.ready().http.get("/v1/models/bayes").json()["dataset_id"]
            service.http.post(f"/v1/jobs/{service.submit(dataset_id)}/cancel")
            body = {"dataset_id": dataset_id, "warm_start": "bayes", "alias": "refit"}
            service.http.post("/v1/jobs", json=body, headers={"Idempotency-Key": "refit"})
        target = STORED / f"format-{FORMAT}"
        shutil.rmtree(target, ignore_errors=True)
        ignored = shutil.ignore_patterns("run", "scratch", "valkey")
        shutil.copytree(data, target / "data", ignore=ignored)
        (target / "answers.json").write_text(json.dumps(answers, indent=1) + "\n")


def _fill(service):
    """Store a model of each kind, and return what the service says to some paths."""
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
    with Client(service.url) as client:
        paths += _live_clicks(client) + _table(client)
    return {path: service.http.get(path).raise_for_status().json() for path in paths}


def _live_clicks(client):
    pairs = (line.split(",") for line in ratings_csv(14, 9).decode().split()[1:])
    lines = [f"{row},{col},{1_700_000_000 + 60 * k}" for k, (row, col, _) in enumerate(pairs)]
    log = client.upload("\n".join(["user,item,time", *lines]).encode())
    films = "item,year,genres\n" + "".join(f"i{k},{1990 + k},Drama|G{k % 2}\n" for k in range(9))
    client.wait(client.submit(client.attach_features(log, "col", films.encode()), alias="clicks"))
    client.set_policy("clicks", keep=2)
    client.post_entries("clicks", b"user,item,time\nnewcomer,i2,1700090000\n")
    client.post_features("clicks", "col", b"item,year,genres\ni9,2020,Drama\n")
    client.erase_row("clicks", "u3")
    return [
        "/v1/aliases/clicks",
        "/v1/aliases/clicks/entries?row=newcomer",
        "/v1/models/clicks/recommendations?row=newcomer&n=2&show=year",
        "/v1/models/clicks/recommendations?row=u1&where=year>2000&show=genres",
    ]


def _table(client):
    lines = [f"{'ab'[k % 2]},{30 + k},{(30 + k) * (10 + k % 2 * 8)}" for k in range(12)]
    flats = "\n".join(["district,area,rent", *lines, "a,35,", ",40,720"]).encode()
    client.wait(client.submit(client.upload(flats, kind="table"), alias="flats"))
    return ["/v1/models/flats/table?offset=10", "/v1/models/flats/predictions?row=12&col=rent"]


if __name__ == "__main__":
    main()
