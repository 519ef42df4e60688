"""Whatever is sent, the answer is a result or a problem document, never a 500."""

import asyncio

import httpx
import pytest

from app.factory import create_app
from rankfill.schemas import lookups
from rankfill.service.settings import Settings
from tests.api.helpers import ok, refusal

# Each body has a hole, where a number or an id belongs.
BODIES = [
    ("POST", "/v1/jobs", b'{"dataset_id": "DATASET", "bounds": [1, HOLE], "rank": 99}'),
    ("POST", "/v1/jobs", b'{"dataset_id": HOLE}'),
    ("POST", "/v1/jobs", b'{"dataset_id": "DATASET", "rank": HOLE}'),
    ("PUT", "/v1/aliases/hole", b'{"model_id": HOLE}'),
    ("POST", "MODEL/evaluation", b'{"dataset_id": HOLE}'),
    ("POST", "MODEL/recommendations", b'{"row": "u1", "n": HOLE}'),
    ("POST", "MODEL/predictions", b'{"rows": [], "cols": [], HOLE: 1}'),
    ("POST", "MODEL/fold-in", b'{"entries": [{"col": "i1", "value": HOLE}]}'),
    ("POST", "/v1/datasets", b'{"entries": [["u1", "i1", 1], ["u1", "i2", [HOLE]]]}'),
]
HOSTILE = {
    "nan": b"NaN",
    "infinity": b"-Infinity",
    "overflow": b"1e999",
    "huge integer": b"9" * 400,
    "endless integer": b"9" * 10_000,
    "lone surrogate": rb'"\ud800"',
    "nul": rb'"a\u0000b"',
    "raw nul": b"\0",
    "not utf-8": b'"\xff"',
    "deep list": b"[" * 100_000 + b"]" * 100_000,
    "deep object": b'{"a":' * 100_000,
    "long text": b'"' + b"x" * 100_000 + b'"',
    "path": b'"../../format"',
}


@pytest.mark.parametrize("value", HOSTILE.values(), ids=HOSTILE)
def test_hostile_json_is_refused_briefly(service, dataset_id, model, value):
    for method, path, body in BODIES:
        content = body.replace(b"DATASET", dataset_id.encode()).replace(b"HOLE", value)
        response = service.http.request(method, path.replace("MODEL", model), content=content)
        assert response.status_code in (404, 413, 422), (path, body, response.text)
        assert len(refusal(response, response.status_code)) <= 2000


@pytest.mark.parametrize("value", [1e300, -1.7e308, 1e39, 5e-324])
def test_extreme_values_fold_in_to_numbers_or_are_refused(service, model, value):
    body = {"entries": [[f"i{col}", value] for col in range(5)], "cols": ["i9"]}
    response = service.http.post(f"{model}/fold-in", json=body)
    if response.status_code != 422:
        assert ok(response, lookups.FoldIn)["values"]


@pytest.mark.parametrize("name", ["%00", "%2e%2e", "..%2F..%2Fformat", "%ff%0a", "x" * 5000])
def test_a_hostile_name_in_the_path_is_not_found(service, name):
    for path in (
        "datasets/{}",
        "datasets/{}/spectrum",
        "jobs/{}",
        "jobs/{}/events",
        "aliases/{}",
        "models/{}/predictions?row=1&col=1",
    ):
        refusal(service.http.get(f"/v1/{path.format(name)}"), 404)
    refusal(service.http.get(f"/dashboard/{name}"), 404)


@pytest.mark.parametrize("number", ["9" * 30, "9" * 5000, "1e3", "-1", "nan", "%00", ""])
def test_a_hostile_number_in_the_query_is_answered(service, job, model, number):
    for path in (
        f"/v1/datasets/{job['dataset_id']}/spectrum?k=",
        f"/v1/jobs/{job['id']}/iterations?after=",
        f"/v1/jobs/{job['id']}/events?after=",
        "/v1/jobs?limit=",
        "/v1/jobs?cursor=",
        f"{model}/similar?col=i1&n=",
        f"{model}/recommendations?row=u1&min_support=",
    ):
        assert service.http.get(path + number).status_code in (200, 422), path


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (b"", "invalid_json"),
        (b"dataset_id=1", "invalid_json"),
        (b'{"dataset_id": "a"} {}', "invalid_json"),
        (b"[]", "invalid_parameter"),
        (b"null", "invalid_parameter"),
        (b"{}", "invalid_parameter"),
    ],
)
def test_a_body_must_be_one_json_object(service, body, code):
    refusal(service.http.post("/v1/jobs", content=body), 422, code)


def test_unknown_fields_are_refused_at_any_depth(service, model):
    body = {"entries": [{"col": "i1", "value": 3, "weight": 2}]}
    detail = refusal(service.http.post(f"{model}/fold-in", json=body), 422)
    assert detail.startswith("entries[0].weight: This field is not known.")
    assert detail.count("entries") == 1


def test_a_wrong_path_or_method_gets_a_problem_too(service):
    assert "/docs" in refusal(service.http.get("/v1/nothing"), 404, "not_found")
    response = service.http.patch("/v1/aliases/name")
    refusal(response, 405, "method_not_allowed")
    assert response.headers["allow"] == "DELETE, GET, PUT"


def test_a_fault_of_our_own_is_logged_and_not_shown(caplog):
    app = create_app(Settings())
    app.add_api_route("/fault", lambda: 1 / 0)
    http = httpx.AsyncClient(transport=httpx.ASGITransport(app))
    response = asyncio.run(http.get("http://localhost/fault"))
    assert "division" not in refusal(response, 500, "internal_error")
    assert "ZeroDivisionError" in caplog.text
