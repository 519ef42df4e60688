"""Whole fits, on logs whose right answers are known, and on odd ones."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rankfill
from rankfill.errors import InvalidInput
from tests.relevance.logs import clubs, dataset_of, listed, walks


@pytest.fixture(scope="module")
def model():
    return rankfill.complete(dataset_of(*clubs()))


def test_lists_reasons_and_neighbours_stay_in_the_club(model):
    ranking = model.result.ranking
    assert (ranking.holdout_by, model.result.warnings) == ("random", [])
    assert ranking.ndcg > 2 * ranking.popular_ndcg
    items = [model.recommend(row, 5, explain=True) for row in range(0, 240, 3)]
    assert np.mean([col % 3 == 0 for own in items for col in listed(own)]) > 0.97
    assert np.mean([int(own[0].because[0]) % 3 == 0 for own in items]) > 0.97
    assert {col % 3 for col in listed(model.similar_cols(4, 5))} == {1}
    assert {row % 3 for row in listed(model.similar_rows(5, 5))} == {2}


def test_a_row_is_scored_from_its_entries_alone(model, tmp_path):
    entries = model.dataset.entries
    own = entries.cols[entries.span(7)].tolist()
    assert listed(model.fold_in(own[::-1]).items) == listed(model.recommend(7))
    popular = np.argsort(-entries.col_counts(), kind="stable")[:10].tolist()
    assert listed(model.recommend("nobody")) == popular
    model.save(tmp_path / "model")
    assert rankfill.load(tmp_path / "model").recommend(7) == model.recommend(7)


def test_contributions_add_up_to_the_score():
    who, what, when = walks()
    relevance = rankfill.complete(dataset_of(who, what, 1 + what % 4, when)).relevance
    row = np.array([5, 3, 4]), np.array([1.0, 4.0, 2.0]), np.array([30.0, 10.0, 20.0])
    parts = relevance.contributions(*row, np.arange(60))
    lifts = np.exp(relevance.terms.traits @ relevance.blend.tilts)
    floor = lifts * relevance.blend.popular * relevance.popularity
    assert_allclose(parts.sum(axis=1) + floor, relevance.scores(*row), atol=1e-4)


def test_with_times_the_next_col_comes_first():
    who, what, when = walks()
    model = rankfill.complete(dataset_of(who, what, times=when))
    assert model.result.ranking.holdout_by == "time"
    assert model.result.ranking.ndcg > 0.95
    assert listed(model.fold_in([(20, 1, 1), (21, 1, 2), (22, 1, 3)]).items)[0] == 23
    for earlier, later in ((40, 10), (10, 40)):
        assert listed(model.fold_in([(earlier, 1, 1), (later, 1, 2)]).items)[0] == later + 1


def test_ratings_tell_liked_from_disliked():
    rng = np.random.default_rng(0)
    who, what = np.repeat(np.arange(300), 15), rng.integers(60, size=4500)
    ratings = dataset_of(who, what, np.where(who % 2 == what % 2, 5, 1), kind="values")
    model = rankfill.complete(ratings, recommend_by="relevance")
    assert model.result.ranking.liked_from == 5
    items = model.recommend(0, 5)
    assert {col % 2 for col in listed(items)} == {0}
    assert [item.value for item in items] == pytest.approx([5] * 5, abs=0.5)
    assert {col % 2 for col in listed(model.fold_in([(0, 1), (2, 1), (4, 1)], n=5).items)} == {1}
    with pytest.raises(InvalidInput, match="largest value is 5"):
        rankfill.complete(ratings, recommend_by="relevance", liked_from=6)


def test_a_log_of_pure_chance_is_not_flattered():
    rankings, warned = [], 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        who, what = np.repeat(np.arange(60), 12), (150 * rng.random(720) ** 2).astype(int)
        result = rankfill.complete(dataset_of(who, what, rng.random(720) + 1)).result
        rankings.append(result.ranking.ndcg - result.ranking.popular_ndcg)
        warned += any("do not beat the most popular" in text for text in result.warnings)
    assert np.mean(rankings) < 0
    assert warned == sum(gain <= 0 for gain in rankings)


def test_phases_with_and_without_a_holdout(model):
    def phases(**options):
        steps = []
        rankfill.complete(model.dataset, on_iteration=steps.append, **options)
        assert all(step.stage == "relevance" and step.label for step in steps)
        return list(dict.fromkeys((step.phase, step.holdout_ndcg) for step in steps))

    assert phases() == [("holdout", None), ("fit", model.result.ranking.ndcg)]
    assert phases(holdout=0) == phases(warm_start=model) == [("fit", None)]


def test_any_number_of_threads_gives_one_model(model, monkeypatch):
    monkeypatch.setenv("RANKFILL_THREADS", "1")
    assert rankfill.complete(model.dataset).recommend(3) == model.recommend(3)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize(
    ("rows", "cols", "first_row_gets", "warning"),
    [
        ([0], [0], [], "No row has two entries"),
        ([0, 0, 0], [0, 1, 2], [], "No two rows"),
        ([0, 1, 2], [0, 0, 0], [], "No row has two entries"),
        (range(103), [*range(100), 7, 7, 9], [7, 9, 1], "No row has two entries"),
        (np.arange(200) // 2, range(200), [2, 3, 4], "No two rows"),
        ([0, 1, 1, 2, 2, 3, 4], [0, 0, 1, 0, 1, 2, 3], [1, 2, 3], "Too few"),
    ],
)
def test_thin_logs_give_sound_lists_and_say_why(rows, cols, first_row_gets, warning, timed):
    model = rankfill.complete(dataset_of(rows, cols, times=cols if timed else None))
    assert listed(model.recommend(0, 3, explain=True)) == first_row_gets
    assert model.result.ranking is None
    (said,) = model.result.warnings
    assert said.startswith(warning)
    assert np.isfinite([item.value for item in model.similar_cols(0) + model.similar_rows(0)]).all()


def test_a_strength_of_zero_or_less_is_no_sign_of_interest():
    who, what = clubs()
    shunned = np.arange(200), np.full(200, 90), -(np.arange(200) % 2)
    log = dataset_of(*map(np.append, (who, what, np.ones(len(who))), shunned))
    model = rankfill.complete(log)
    assert model.result.ranking.liked_from == 1
    assert 90 not in listed(model.recommend("nobody", 80)) + listed(model.recommend(239, 25))
    items = model.fold_in([(0, -1), (3, -1), (6, -1), (9, 0), (1, 1)], n=5).items
    assert {col % 3 for col in listed(items)} == {1}

    negative = replace(log, entries=log.entries.with_values(-np.ones(len(log.entries))))
    assert "No strength is above 0" in rankfill.complete(negative, holdout=0).result.warnings[0]


MEASURE_MEMORY = """
import numpy as np
from benchmarks.measure import peak_bytes
from rankfill.methods.relevance import fit_relevance, relevance_memory, warm_up
from tests.relevance.logs import clubs, dataset_of

who, what = clubs(rows=1500, cols=900, each=30)
log = dataset_of(who, what, 1 + what % 5, np.arange(len(who)), "values")
warm_up()
before = peak_bytes()
fit_relevance(log)
print((peak_bytes() - before) / relevance_memory(log.shape, len(log.entries)))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_memory_estimate_bounds_what_is_used(pytestconfig):
    printed = subprocess.check_output(
        [sys.executable, "-c", MEASURE_MEMORY], cwd=pytestconfig.rootpath
    )
    assert 0.1 < float(printed) < 1
