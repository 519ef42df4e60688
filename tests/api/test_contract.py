"""docs/openapi.json is a promise: the API may grow, but not break it."""

import pytest

from tests.api.contract import breaking_changes, present_document, recorded_document

REMOVE = object()
PREDICT = ("paths", "/v1/models/{ref}/predictions", "get")
SIMILAR = ("paths", "/v1/models/{ref}/similar", "get")


def schema(name, *keys):
    return ("components", "schemas", name, *keys)


def edited(keys, value):
    document = node = recorded_document()
    for key in keys[:-1]:
        node = node[key]
    if value is REMOVE:
        del node[keys[-1]]
    else:
        node[keys[-1]] = value
    return document


def test_the_api_breaks_nothing_that_was_recorded():
    assert breaking_changes(recorded_document(), present_document()) == []


def test_additions_are_recorded():
    unrecorded = breaking_changes(present_document(), recorded_document())
    assert unrecorded == [], "run `python -m tests.api.contract`"


@pytest.mark.parametrize(
    ("keys", "value", "complaint"),
    [
        (PREDICT, REMOVE, "GET /v1/models/{ref}/predictions: is gone"),
        ((*PREDICT, "parameters", 1, "name"), "user", "query.row is gone"),
        ((*SIMILAR, "parameters", 1, "required"), True, "query.row is now required"),
        (("paths", "/v1/jobs", "post", "responses", "202"), REMOVE, "202 is gone"),
        (
            ("paths", "/v1/datasets", "post", "requestBody", "content", "multipart/form-data"),
            REMOVE,
            "body as multipart/form-data is gone",
        ),
        (schema("Prediction", "properties", "std"), REMOVE, "200.std is gone"),
        (schema("Prediction", "properties", "row", "type"), "integer", "200.row has another type"),
        (schema("Problem", "required"), ["status"], "404.code is no longer certain"),
        (schema("Job", "properties", "status", "enum"), ["paused"], "status has other choices"),
        (
            schema("Item", "properties", "value"),
            {"anyOf": [{"type": "number"}, {"type": "null"}]},
            "200.items[].value has another type",
        ),
        (schema("JobRequest", "properties", "seed"), REMOVE, "body.seed is gone"),
        (schema("JobRequest", "required"), ["dataset_id", "rank"], "body.rank is now required"),
        (schema("JobRequest", "properties", "method", "enum"), ["auto"], "body.method has other"),
        (schema("FoldInRequest", "properties", "n", "maximum"), 50, "body.n has another maximum"),
        (schema("FoldInRequest", "properties", "n", "default"), 5, "body.n has another default"),
        (
            schema("PredictionsRequest", "properties", "rows", "items"),
            {"type": "string"},
            "body.rows[] has another type",
        ),
    ],
)
def test_a_breaking_change_is_caught(keys, value, complaint):
    changes = breaking_changes(recorded_document(), edited(keys, value))
    assert any(complaint in change for change in changes), changes


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        (("paths", "/v1/new"), {"get": {"operationId": "new", "responses": {}}}),
        ((*PREDICT, "description"), "Other words."),
        (schema("Prediction", "properties", "new"), {"type": "string"}),
        (schema("FoldInRequest", "properties", "new"), {"type": "string"}),
        (schema("FoldInRequest", "properties", "n", "maximum"), REMOVE),
    ],
)
def test_an_addition_passes(keys, value):
    assert breaking_changes(recorded_document(), edited(keys, value)) == []
