"""Features in fits and lookups."""

import pickle

import numpy as np
import polars as pl
import pytest

import rankfill
from rankfill import Filters
from rankfill.errors import InvalidInput
from rankfill.tables.features import read_features
from tests.features.catalogue import catalogue
from tests.support.shared import shared_file

DATA = catalogue()


@pytest.fixture(scope="module")
def plain():
    return rankfill.complete(DATA.ratings)


@pytest.fixture(scope="module")
def model():
    return rankfill.complete(DATA.ratings, row_features=DATA.users, col_features=DATA.films)


def scores(model, entries):
    rows, cols, actual = zip(*entries, strict=True)
    values, std, _ = model.predict_many(rows, cols)
    covered = None if std is None else np.mean(np.abs(values - actual) <= 1.645 * std)
    return np.sqrt(np.mean((values - actual) ** 2)), covered


def test_each_column_gets_its_type(model):
    types = {
        column.name: column.type
        for features in (model.dataset.row_features, model.dataset.col_features)
        for column in features.summary().columns
    }
    assert types == {
        "age": "number",
        "zip": "text",
        "title": "text",
        "year": "number",
        "genres": "tags",
        "stock": "category",
    }
    assert "Ids that match no col: 15 of 150" in model.result.warnings[0]


def test_a_film_without_ratings_gets_its_own_answers(model, plain):
    rmse, covered = scores(model, DATA.withheld)
    assert rmse < 0.65 * scores(plain, DATA.withheld)[0]
    assert 0.85 < covered < 0.97
    assert model.predict("u1", "f10").from_features == "col"
    assert model.predict("u1", "f11").from_features is None
    listed = {item.id for user in range(50) for item in model.recommend(f"u{user}", 5)}
    assert any(film.endswith("0") for film in listed)
    genres = dict(DATA.films.select("film", "genres").iter_rows())
    assert {genres[item.id] for item in model.similar_cols("f10", 3)} == {genres["f10"]}


def test_the_papers_method_places_new_films_too(plain):
    options = {"method": "adaptive-impute", "rank": 5, "col_features": DATA.films}
    model = rankfill.complete(DATA.ratings, **options)
    assert scores(model, DATA.withheld)[0] < 0.8 * scores(plain, DATA.withheld)[0]


def test_the_factors_give_the_predictions_of_new_films(model):
    position = model.dataset.col_ids.position("f10")
    expected = model.predict_many(model.dataset.row_ids.names, ["f10"] * 200).values
    assert model.completed_rows()[:, position] == pytest.approx(expected)


def test_a_new_row_is_folded_in_by_its_features(model):
    horror = DATA.films.filter(genres="Horror")["film"].to_list()
    young, old = (model.fold_in([], horror, features={"age": age}).values for age in (18, 70))
    assert young.mean() > old.mean() + 1
    given = [("f1", 3.0)]
    young, old = (model.fold_in(given, horror, features={"age": age}).values for age in (18, 70))
    assert young.mean() > old.mean() + 0.5
    with pytest.raises(InvalidInput, match="no feature 'height'"):
        model.fold_in([], features={"height": 2})


def test_useless_features_change_no_prediction(plain):
    random = np.random.default_rng(1)
    noise = {f"x{k}": random.normal(size=200) for k in range(20)}
    users = DATA.users.select("user", "zip").with_columns(**noise)
    model = rankfill.complete(DATA.ratings, row_features=users)
    assert model.completed_rows() == pytest.approx(plain.completed_rows())


@pytest.mark.parametrize(
    ("where", "holds"),
    [
        (["genres:Comedy"], pl.col("genres").str.contains("Comedy")),
        (["genres!:horror"], ~pl.col("genres").str.contains("Horror")),
        (["year>=1990", "stock:yes"], (pl.col("year") >= 1990) & (pl.col("stock") == "yes")),
        (["year < 1960"], pl.col("year") < 1960),
        (["title:part 12"], pl.col("film") == "f12"),
    ],
)
def test_a_filtered_list_is_the_whole_list_less_the_rest(model, where, holds):
    allowed = set(DATA.films.filter(holds)["film"])
    lists = (
        lambda n, filters: model.recommend("u1", n, filters),
        lambda n, filters: model.similar_cols("f1", n, filters),
        lambda n, filters: model.fold_in([("f1", 5)], n=n, filters=filters).items,
    )
    for listed in lists:
        expected = [item.id for item in listed(150, Filters(min_support=0)) if item.id in allowed]
        assert [item.id for item in listed(5, Filters(min_support=0, where=where))] == expected[:5]


@pytest.mark.parametrize(
    "where", ["colour:red", "year>soon", "genres>3", "year", "__import__('os')", "year>=1 or 1==1"]
)
def test_a_bad_condition_lists_the_columns(model, where):
    with pytest.raises(InvalidInput, match=r"The columns are title \(text\), year \(number\)"):
        model.recommend("u1", filters=Filters(where=where))


@pytest.mark.parametrize("where", ["genres:Comedy,year>1990", "genres!:Horror AND stock:yes"])
def test_joined_conditions_are_not_taken_for_one_label(model, where):
    with pytest.raises(InvalidInput, match="several conditions"):
        model.recommend("u1", filters=Filters(where=where))


def test_items_show_their_features(model, plain):
    [item] = model.recommend("u1", 1, show=["title", "genres"])
    film = DATA.films.filter(film=item.id).row(0, named=True)
    assert item.features == {"title": film["title"], "genres": film["genres"].split("|")}
    with pytest.raises(InvalidInput, match="no features"):
        plain.recommend("u1", show=["title"])


def test_features_follow_appends_files_and_pickles(model, tmp_path):
    model.save(tmp_path / "model")
    for copy in (rankfill.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert copy.predict("u1", "f10") == model.predict("u1", "f10")
        assert copy.recommend("u1", 1, show="*")[0].features["year"] > 0
    more = model.dataset.appended(rankfill.read_data([("new", "f10", 5), ("u1", "x", 1)]).dataset)
    later = rankfill.complete(more, warm_start=model)
    assert later.recommend("u1", 200, Filters(where="title:part 20"))[0].id == "f20"


def test_a_fitted_model_takes_a_new_film_without_a_refit(model):
    twin = DATA.films.filter(film="f10").with_columns(film=pl.lit("twin"))
    grown = model.with_features("col", read_features(twin, model.dataset, "col").table)
    assert grown.predict("u1", "twin")[2:] == pytest.approx(model.predict("u1", "f10")[2:])
    assert grown.predict("u1", "f1") == model.predict("u1", "f1")


def test_repeated_and_foreign_ids_are_counted(plain):
    repeated = pl.concat([DATA.users, DATA.users.head(3)])
    assert "repeat an id: 3" in read_features(repeated, plain.dataset, "row").warnings[0]
    assert "None of the 200 ids" in read_features(DATA.users, plain.dataset, "col").warnings[0]


def test_withheld_films_of_movielens():
    table = np.loadtxt(shared_file("data/ml-100k/u.data"), int)[:, :3]
    fitted, withheld = (list(map(tuple, table[(table[:, 1] % 10 == 0) == own])) for own in (0, 1))
    model = rankfill.complete(fitted, col_features=shared_file("data/ml-100k/items.csv"))
    rmse, covered = scores(model, withheld)
    assert rmse <= 1.03
    assert 0.86 <= covered <= 0.94
