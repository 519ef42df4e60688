"""The figures that the lists must keep on MovieLens 100k. `benchmarks.ranking` has the rest."""

import pytest

from benchmarks.ranking_data import task, withheld_ndcg
from rankfill.methods.relevance import fit_relevance
from rankfill.metrics.ranking import score_ranking
from tests.support.shared import shared_file


@pytest.fixture(autouse=True)
def _needs_the_data():
    shared_file("data/ml-100k/u.data")


@pytest.mark.parametrize(("name", "least"), [("ml-100k:timed", 0.395), ("ml-100k:last", 0.145)])
def test_ndcg(name, least):
    train, tested = task(name)
    model = fit_relevance(train).relevance
    scorer = lambda rows: model.scores_of_rows(*train.of_rows(rows))  # noqa: E731
    assert score_ranking(scorer, train.entries, tested).ndcg > least


def test_withheld_films_are_ranked_by_their_features():
    assert withheld_ndcg(holdout=0) > 0.38
