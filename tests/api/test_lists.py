"""Relevance and features, through the routes and the client."""

import polars as pl
import pytest

from rankfill import Client
from rankfill.schemas import lookups
from rankfill.schemas.records import DatasetInfo
from tests.api.helpers import ok, refusal
from tests.features.catalogue import catalogue

DATA = catalogue()


@pytest.fixture(scope="module")
def client(service):
    with Client(service.url) as client:
        yield client


@pytest.fixture(scope="module")
def films(client):
    """The id of a model of ratings, with relevance and features."""
    dataset = client.attach_features(client.upload(DATA.ratings), "col", DATA.films)
    dataset = client.attach_features(dataset, "row", DATA.users)
    return client.wait(client.submit(dataset, recommend_by="relevance")).id


@pytest.fixture(scope="module")
def clicks(client):
    liked = "".join(f"{user},{film}\n" for user, film, stars in DATA.ratings if stars >= 4)
    dataset = client.upload(f"user,item\n{liked}".encode())
    assert dataset.kind == "interactions"
    return client.wait(client.submit(dataset))


def listed(service, model, route="recommendations", **query):
    schema = lookups.Similar if route == "similar" else lookups.Recommendations
    return ok(service.http.get(f"/v1/models/{model}/{route}", params=query), schema)["items"]


def test_the_reply_says_how_each_column_was_typed(service):
    url, table = f"/v1/datasets/{service.upload()}/features", b"item,year\ni1,1990\nnew,2001\n"
    made = ok(service.http.post(url, params={"side": "col"}, content=table), DatasetInfo, 201)
    assert made["cols"] == 21
    assert [(c["name"], c["type"]) for c in made["col_features"]["columns"]] == [("year", "number")]
    assert "side" in refusal(service.http.post(url, content=table), 422)
    unknown = {"side": "col", "id_column": "film"}
    assert "'item', 'year'" in refusal(service.http.post(url, params=unknown, content=table), 422)


def test_lists_by_relevance_keep_their_predicted_values(service, client, films):
    items, by_value = (listed(service, films, row="u1", **by) for by in ({}, {"by": "value"}))
    assert [item["col"] for item in items] != [item["col"] for item in by_value]
    assert sorted(items, key=lambda item: -item["score"]) == items
    assert items[0]["value"] == pytest.approx(client.predict(films, "u1", items[0]["col"]).value)
    assert listed(service, films, row="u1", n=4, offset=3) == items[3:7]


def test_where_show_and_explain(service, client, films):
    query = {"where": ["genres:Comedy", "year>=1990"], "show": "year,genres", "n": 5}
    lists = [
        listed(service, films, row="u1", explain=True, **query),
        listed(service, films, "similar", col="f1", **query),
        client.fold_in(films, {"f1": 5}, features={"age": 20}, **query).model_dump()["items"],
        client.similar(films, col="f1", **query).model_dump()["items"],
    ]
    for items in lists:
        assert len(items) == 5
        shown = [item["features"] for item in items]
        assert all(own["year"] >= 1990 and "Comedy" in own["genres"] for own in shown)
    own = {film for user, film, _ in DATA.ratings if user == "u1"}
    assert all(item["because"] and set(item["because"]) <= own for item in lists[0])
    bad = service.http.get(f"/v1/models/{films}/recommendations?row=u1&where=colour:red")
    assert "genres (tags)" in refusal(bad, 422)


def test_a_prediction_says_that_it_rests_on_features(client, films):
    assert client.predict(films, "u1", "f10").from_features == "col"
    assert client.predict_many(films, ["u1"] * 2, ["f10", "f11"]).from_features == ["col", None]


def test_a_row_of_clicks_is_scored_from_its_entries_alone(service, client, clicks):
    own = [film for user, film, stars in DATA.ratings if user == "u1" and stars >= 4]
    known, folded = client.recommend(clicks, "u1").items, client.fold_in(clicks, own).items
    assert [item.col for item in folded] == [item.col for item in known]
    assert all(item.value == item.score for item in known)
    assert client.recommend(clicks, "nobody").basis == "col_only"
    assert clicks.result.ranking.ndcg > 0
    named = {"dataset_id": clicks.dataset_id, "method": "adaptive-bayes"}
    assert "interactions" in refusal(service.http.post("/v1/jobs", json=named), 422)


def test_an_evaluation_scores_the_lists(client, films):
    ranking = client.evaluate(films, client.upload(DATA.withheld), n=30, liked_from=5).ranking
    assert (ranking.n, ranking.liked_from) == (30, 5)
    assert ranking.entries == sum(stars == 5 for *_, stars in DATA.withheld)


def test_a_dataset_is_exported_with_its_features(client, films, tmp_path):
    dataset = client.job(films).dataset_id
    client.export_dataset(dataset, tmp_path / "ratings.parquet")
    assert sorted(pl.read_parquet(tmp_path / "ratings.parquet").rows()) == sorted(DATA.ratings)
    client.export_dataset(dataset, tmp_path / "films.csv", what="col_features")
    assert pl.read_csv(tmp_path / "films.csv").sort("film").equals(DATA.films.sort("film"))
