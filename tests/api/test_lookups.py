import csv
import io

import numpy as np
import polars as pl
import pytest

from rankfill.schemas import lookups
from rankfill.schemas.results import Evaluation
from tests.api.helpers import ok, refusal
from tests.support.service import SMALL_CSV

RATINGS = {
    (row, col): float(value) for row, col, value in csv.reader(SMALL_CSV.decode().split()[1:])
}
COLS = {col for _, col in RATINGS}
UNSEEN = sorted(col for col in COLS if ("u1", col) not in RATINGS)
BIG = 12345678901234567890123
ODD_IDS = [
    "7",
    "007",
    "NA",
    "null",
    "a/b c",
    "=1+1",
    "Zoë",
    "a,b",
    "a&b=%41",
    str(BIG),
    str(BIG + 1),
]


def predict(service, model, row, col):
    response = service.http.get(f"{model}/predictions", params={"row": row, "col": col})
    return ok(response, lookups.Prediction)


def listed(answer):
    return [item["col"] for item in answer["items"]]


@pytest.fixture(scope="module")
def odd_model(service):
    """A model with no error bars, whose rows and cols both have the awkward ids."""
    ids = [7, *ODD_IDS[1:-2], BIG, BIG + 1]
    entries = [
        [row, col, i * j] for i, row in enumerate(ids) for j, col in enumerate(ids) if i + j != 10
    ]
    dataset = ok(service.http.post("/v1/datasets", json={"entries": entries}), status=201)
    return f"/v1/models/{service.fit(dataset['id'], method='adaptive-impute', rank=1)['id']}"


def test_a_prediction_has_its_error_bar_and_the_observed_value(service, model):
    seen, unseen = predict(service, model, "u1", "i6"), predict(service, model, "u1", UNSEEN[0])
    assert (seen["row"], seen["col"], seen["observed"]) == ("u1", "i6", RATINGS["u1", "i6"])
    assert (unseen["observed"], unseen["basis"]) == (None, "model")
    assert abs(seen["value"] - seen["observed"]) < 3 * seen["std"] < 4


def test_a_batch_agrees_with_single_lookups_for_known_and_unknown_ids(service, model):
    rows, cols = ["u1", "u1", "nobody", ""], ["i1", "nothing", "i1", "\0"]
    response = service.http.post(f"{model}/predictions", json={"rows": rows, "cols": cols})
    batch = ok(response, lookups.Predictions)
    singles = [predict(service, model, *pair) for pair in zip(rows, cols, strict=True)]
    assert batch["basis"] == ["model", "row_only", "col_only", "global"]
    assert batch["basis"] == [single["basis"] for single in singles]
    assert batch["values"] == pytest.approx([single["value"] for single in singles], rel=1e-5)
    assert batch["std"] == pytest.approx([single["std"] for single in singles], rel=1e-5)


def test_a_batch_may_be_empty_but_not_uneven(service, model):
    path = f"{model}/predictions"
    empty = ok(service.http.post(path, json={"rows": [], "cols": []}))
    assert empty == {"values": [], "std": [], "basis": []}
    refusal(service.http.post(path, json={"rows": ["u1"], "cols": []}), 422)


@pytest.mark.parametrize(
    "query", ["row=u1&col=i2", "col=i2&row=u1&_=5", "row=u9&row=&col=i%32", "row=a+b&col=%ff;%"]
)
def test_the_shortcut_answers_as_the_route_does(service, job, query):
    ok(service.http.put("/v1/aliases/twice", json={"model_id": job["id"]}))
    # The first lookup after a swap goes through the route, which loads the model for the second.
    answers = [service.http.get(f"/v1/models/twice/predictions?{query}") for _ in range(2)]
    assert ok(answers[0]) == ok(answers[1])
    for answer in answers:
        del answer.headers["x-request-id"], answer.headers["date"]
    assert answers[0].headers == answers[1].headers
    assert answers[1].headers["x-model-id"] == job["id"]
    assert "col" in refusal(service.http.get("/v1/models/twice/predictions?row=u1"), 422)


def test_ids_are_kept_as_typed(service, odd_model):
    for position, name in enumerate(ODD_IDS):
        answer = predict(service, odd_model, name, name)
        assert (answer["row"], answer["col"], answer["basis"]) == (name, name, "model")
        assert answer["observed"] == (None if position == 5 else position**2)


def test_an_integer_is_the_id_of_its_digits(service, odd_model):
    rows = [7, "7", BIG, str(BIG), BIG + 1, BIG + 2]
    pairs = {"rows": rows, "cols": ["NA"] * len(rows)}
    batch = ok(service.http.post(f"{odd_model}/predictions", json=pairs), lookups.Predictions)
    assert batch["values"][:5] == pytest.approx([0, 0, 18, 18, 20], abs=0.3)
    assert batch["basis"] == ["model"] * 5 + ["col_only"]
    assert batch["std"] == [None] * 6
    assert ok(service.http.post(f"{odd_model}/recommendations", json={"row": BIG}))["row"] == str(
        BIG
    )


@pytest.mark.parametrize("not_an_id", [7.5, 7.0, True, None, ["7"]])
def test_other_json_is_not_taken_for_an_id(service, model, not_an_id):
    response = service.http.post(f"{model}/predictions", json={"rows": [not_an_id], "cols": [1]})
    assert "rows: Input should be a list of ids, each a string or an integer" in refusal(
        response, 422
    )


def test_recommendations_are_the_best_unseen_cols(service, model):
    response = service.http.get(f"{model}/recommendations", params={"row": "u1", "n": 3})
    top = ok(response, lookups.Recommendations)
    values = {col: predict(service, model, "u1", col)["value"] for col in UNSEEN}
    best = sorted(values.values(), reverse=True)[:3]
    assert [item["value"] for item in top["items"]] == pytest.approx(best, rel=1e-5)
    assert [values[col] for col in listed(top)] == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({}, set(UNSEEN)),
        ({"include_seen": True}, COLS),
        ({"exclude": UNSEEN[:2]}, set(UNSEEN[2:])),
        ({"candidates": [*UNSEEN[:2], "i6", "nothing"]}, set(UNSEEN[:2])),
        ({"min_support": 31}, set()),
    ],
)
def test_filters_act_alike_in_get_and_post(service, model, filters, expected):
    asked = {"row": "u1", "n": 1000, **filters}
    by_get = ok(service.http.get(f"{model}/recommendations", params=asked))
    assert sorted(listed(by_get)) == sorted(expected)
    assert ok(service.http.post(f"{model}/recommendations", json=asked)) == by_get


def test_commas_join_ids_unless_they_are_part_of_one(service, odd_model):
    asked = {"row": "7", "include_seen": True, "candidates": ["NA,null", "a,b"]}
    top = ok(service.http.get(f"{odd_model}/recommendations", params=asked))
    assert sorted(listed(top)) == ["NA", "a,b", "null"]


def test_many_rows_get_one_list_each_in_order(service, model):
    path, rows = f"{model}/recommendations", ["u2", "nobody", "u1"]
    response = service.http.post(path, json={"rows": rows * 50, "n": 2})
    results = ok(response, lookups.RecommendationsForRows)["results"]
    assert results == [ok(service.http.get(path, params={"row": row, "n": 2})) for row in rows] * 50
    assert (results[1]["basis"], len(results[1]["items"])) == ("col_only", 2)
    assert ok(service.http.post(path, json={"rows": []})) == {"results": []}
    for body in ({}, {"row": "u1", "rows": ["u1"]}):
        assert "either row" in refusal(service.http.post(path, json=body), 422)


def test_a_misspelt_filter_is_refused(service, model):
    assert "exlude" in refusal(service.http.get(f"{model}/recommendations?row=u1&exlude=i1"), 422)


@pytest.mark.parametrize(("side", "name"), [("row", "u1"), ("col", "i1")])
def test_similar_lists_others_of_the_same_side(service, model, side, name):
    items = ok(service.http.get(f"{model}/similar?{side}={name}&n=4"), lookups.Similar)["items"]
    assert len({item[side] for item in items} - {name}) == 4
    assert all(item[side][0] == name[0] for item in items)
    assert items == sorted(items, key=lambda item: -item["value"])
    refusal(service.http.get(f"{model}/similar?{side}=nothing"), 404)


@pytest.mark.parametrize("query", ["", "row=u1&col=i1"])
def test_similar_needs_exactly_one_id(service, model, query):
    assert "either row or col" in refusal(service.http.get(f"{model}/similar?{query}"), 422)


def test_folding_in_a_known_rows_entries_gives_about_its_predictions(service, model):
    given = [[col, value] for (row, col), value in RATINGS.items() if row == "u1"]
    body = {"entries": [{"col": "nothing", "value": 3}, *given], "cols": UNSEEN, "n": 2}
    folded = ok(service.http.post(f"{model}/fold-in", json=body), lookups.FoldIn)
    expected = [predict(service, model, "u1", col)["value"] for col in UNSEEN]
    assert folded["values"] == pytest.approx(expected, abs=0.4)
    assert len(folded["std"]) == len(UNSEEN)
    assert len(set(listed(folded)) & set(UNSEEN)) == 2
    assert folded["unknown_cols"] == ["nothing"]


def test_evaluation_scores_every_entry_and_counts_the_unknown(service, model):
    entries = [("u1", "i1", 1), ("u2", "i2", 5), ("nobody", "i1", 3)]
    test = ok(service.http.post("/v1/datasets", json={"entries": entries}), status=201)
    response = service.http.post(f"{model}/evaluation", json={"dataset_id": test["id"]})
    errors = np.array([predict(service, model, r, c)["value"] - value for r, c, value in entries])
    mae, rmse = np.abs(errors).mean(), np.sqrt(np.mean(errors**2))
    expected = {"rmse": rmse, "mae": mae, "nmae": mae / 4, "entries": 3, "unknown": 1}
    assert ok(response, Evaluation) == pytest.approx(expected, rel=1e-5)
    refusal(service.http.post(f"{model}/evaluation", json={"dataset_id": "nothing"}), 404)


@pytest.mark.parametrize(("format_", "read"), [("csv", pl.read_csv), ("parquet", pl.read_parquet)])
def test_the_completed_export_keeps_what_was_observed(service, model, job, format_, read):
    response = service.http.get(f"{model}/export", params={"what": "completed", "format": format_})
    assert f'filename="{job["id"]}-completed.{format_}"' in response.headers["content-disposition"]
    cells = {(row, col): value for row, col, value in read(response.content).rows()}
    assert len(cells) == 30 * 20
    assert RATINGS.items() <= cells.items()
    filled = predict(service, model, "u1", UNSEEN[0])["value"]
    assert cells["u1", UNSEEN[0]] == pytest.approx(filled, rel=1e-5)


def test_the_factors_export_opens_in_numpy(service, model):
    response = service.http.get(f"{model}/export?what=factors&format=npz")
    assert np.load(io.BytesIO(response.content))["row_factors"].shape[0] == 30
    assert "format" in refusal(service.http.get(f"{model}/export?format=pdf"), 422)
