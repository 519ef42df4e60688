"""The OpenAPI document is true: its examples work, and no generated request contradicts it."""

import json
import subprocess
import sys
from pathlib import Path

from openapi_spec_validator import OpenAPIV31SpecValidator

from tests.api.contract import recorded_document
from tests.api.helpers import ok, samples

# A schema cannot say that two lists are as long as each other, or that a file is readable.
CHECKS = ("--checks", "all", "--exclude-checks", "positive_data_acceptance")
# Requests get real ids, or few would get past a 404. Aliases guard the models from
# deletion, and only a finished job is waited for.
CONFIG = """
[dictionaries]
datasets = {{ values = ["{dataset}"] }}
jobs = {{ values = ["{job}"] }}
rows = {{ values = ["u1", "u2"] }}
cols = {{ values = ["i1", "i2"] }}

[parameters]
"path.ref" = "{job}"
"path.name" = "spare"
"query.row" = {{ dictionary = "rows", probability = 0.5 }}
"query.col" = {{ dictionary = "cols", probability = 0.5 }}
"body.dataset_id" = {{ dictionary = "datasets", probability = 0.9 }}
"body.model_id" = {{ dictionary = "jobs", probability = 0.9 }}

[[operations]]
include-path-regex = "/table$"
parameters = {{ "path.ref" = "{table}" }}

[[operations]]
include-path-regex = "^/v1/datasets/.+/"
parameters = {{ "path.id" = "{dataset}" }}

[[operations]]
include-path-regex = "^/v1/jobs/"
include-method = "GET"
parameters = {{ "path.id" = "{job}" }}
"""


def example_requests(path, operation):
    """What "Execute" sends at /docs, once for each example of a body."""
    given = [parameter for parameter in operation.get("parameters", []) if "example" in parameter]
    query = {p["name"]: p["example"] for p in given if p["in"] == "query"}
    path = path.format(id="{id}", **{p["name"]: p["example"] for p in given})
    bodies = [
        example["value"] if kind == "text/csv" else json.dumps(example["value"])
        for kind, content in operation.get("requestBody", {}).get("content", {}).items()
        for example in content.get("examples", {}).values()
    ]
    assert bodies or "requestBody" not in operation, f"{path} has no example"
    return [(path, query, body) for body in bodies or [""]]


def test_the_examples_work_in_the_order_of_the_page(service):
    ids, sent = {}, 0
    for path, operations in ok(service.http.get("/openapi.json"))["paths"].items():
        for method, operation in operations.items():
            is_binary = operation["operationId"] == "upload_model"  # No example can show its file.
            # The examples' dataset holds ratings, and so has no `table`.
            if method == "delete" or path.endswith(("/cancel", "/table")) or is_binary:
                continue
            for url, query, body in example_requests(path, operation):
                kind = "JOB" if "/jobs" in path else "DATASET"
                for name, pasted in ids.items():
                    body = body.replace(f"PASTE-THE-{name}-ID", pasted)
                url = url.replace("{id}", ids.get(kind, ""))
                response = service.http.request(method, url, params=query, content=body)
                assert response.is_success, (method, url, response.text)
                if "location" in response.headers:
                    ids[kind] = response.json()["id"]
                if response.status_code == 202:
                    assert service.wait(ids["JOB"])["status"] == "succeeded"
                sent += 1
    assert sent >= 28
    answer = ok(service.http.get("/v1/models/example/predictions?row=ann&col=heat"))
    assert answer["basis"] == "model"
    assert answer["observed"] is None


def test_the_document_is_valid_openapi(service):
    document = ok(service.http.get("/openapi.json"))
    assert document["openapi"].startswith("3.1")
    assert [error.message for error in OpenAPIV31SpecValidator(document).iter_errors()] == []


def test_schemathesis_finds_no_500_and_no_mismatch(start_service, tmp_path):
    # Generated jobs may ask for any amount of work, so the worker is gone before they come.
    first = start_service()
    job = first.fit(first.upload(), method="adaptive-bayes", alias="kept")
    flats = b"flat,area,rent\nA,50,950\nB,80,\nC,52,990\nD,75,1320\n"
    table = first.fit(first.upload(flats, kind="table"), alias="table")
    first.stop()
    service = start_service(first.data_dir, workers=0, api_key="key")
    config = CONFIG.format(dataset=job["dataset_id"], job=job["id"], table=table["id"])
    (tmp_path / "schemathesis.toml").write_text(config)
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"),
        *("--header", "Authorization: Bearer key", *CHECKS),
        *("--phases", "examples,coverage,fuzzing", "--max-examples", "8", "--seed", "1"),
        *("--generation-database", "none", "--suppress-health-check", "all"),
    ]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "Traceback" not in service.log()
    reached = {s.labels["route"] for s in samples(service) if s.labels.get("status") == "200"}
    assert reached >= {path for path in recorded_document()["paths"] if "{ref}" in path}
