"""What the release pickled loads, gives the answers that it gave, and can be used as before."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel
from sklearn.base import clone

import rankfill
from tests.released.questions import as_frame, ask_imputer, ask_model, ask_pipeline, plain

FOLDER = Path(__file__).with_name("pickles")
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
MODELS = [name for name in ANSWERS if name.startswith("model-")]
VALUES = [name for name in ANSWERS if name.startswith("value-")]


def load(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def assert_same(present, recorded, where=""):
    """Equal to rounding. An object may have gained fields, but a tuple or a list no members."""
    if isinstance(recorded, dict):
        for name, member in recorded.items():
            assert_same(present[name], member, f"{where}.{name}")
    elif isinstance(recorded, list):
        assert len(present) == len(recorded), where
        for place, pair in enumerate(zip(present, recorded, strict=True)):
            assert_same(*pair, f"{where}[{place}]")
    elif isinstance(recorded, float):
        # Factors are float32, and CPUs add them up in different orders.
        assert present == pytest.approx(recorded, rel=1e-5, abs=1e-6), where
    else:
        assert present == recorded, where


def assert_whole(value):
    """Unpickling skips validation, so a field that was added since could simply be absent."""
    if isinstance(value, BaseModel):
        for name in type(value).model_fields:
            assert_whole(getattr(value, name))
    elif isinstance(value, list | tuple):
        for member in value:
            assert_whole(member)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_gives_its_answers_and_can_be_pickled_again(name):
    model = load(name)
    assert isinstance(model, rankfill.Model)
    assert model.result.method in repr(model)
    assert_whole(model.result)
    assert_same(ask_model(model), ANSWERS[name])
    assert_same(ask_model(pickle.loads(pickle.dumps(model))), ANSWERS[name])


@pytest.mark.parametrize("method", ["adaptive-bayes", "adaptive-impute"])
def test_a_model_is_a_warm_start(method):
    old = load(f"model-{method}-used")
    cold, warm = (
        rankfill.complete(old.dataset, method=method, rank=2, warm_start=start)
        for start in (None, old)
    )
    assert warm.result.iterations < cold.result.iterations
    assert np.abs(warm.completed_rows() - old.completed_rows()).mean() < 0.05


def test_an_imputer_fills_as_it_did():
    assert_same(ask_imputer(load("imputer"), load("tables")), ANSWERS["imputer"])


def test_a_pipeline_predicts_as_it_did_and_can_be_fitted_again():
    pipeline, tables = load("pipeline"), load("tables")
    assert_same(ask_pipeline(pipeline, tables), ANSWERS["pipeline"])
    assert "Imputer(rank=2)" in repr(pipeline)
    refitted = clone(pipeline).fit(as_frame(tables["train"]), tables["target"])
    assert ask_pipeline(refitted, tables) == pytest.approx(ANSWERS["pipeline"], abs=0.5)


def test_an_unfitted_imputer_can_be_fitted():
    imputer = load("imputer-unfitted")
    assert np.isfinite(imputer.fit_transform(load("tables")["train"])).all()
    assert (imputer.model_.result.method, imputer.model_.result.rank) == ("adaptive-impute", 2)


@pytest.mark.parametrize("name", VALUES)
def test_a_value_is_what_it_was(name):
    value = load(name)
    assert_whole(value)
    assert_same(plain(value), ANSWERS[name])


def test_an_error_is_what_it_was():
    error = load("error")
    assert isinstance(error, rankfill.RankfillError)
    assert (error.detail, error.code, error.line) == ("Line 4 is bad.", "bad_value", 4)


def test_values_work_as_arguments(tmp_path):
    dataset, _read_as, _warnings = load("value-Reading")
    newer = tmp_path / "newer.csv"
    newer.write_text("user,item,rating\nnew,i1,5\nnew,i2,99\nu1,i3,2\n")
    grown = dataset.appended(rankfill.read_data(newer, load("value-ReadOptions")).dataset)
    model = rankfill.fit(grown, load("value-FitParams"))
    assert (model.result.method, model.result.rank) == ("adaptive-impute", 2)
    assert [model.predict("new", col).observed for col in ("i1", "i2")] == [5, None]
    assert [item.id for item in model.recommend("u1", 5, load("value-Filters"))] == ["i2"]
    assert model.evaluate(load("value-Dataset")).unknown == 0
