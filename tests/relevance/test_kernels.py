"""Each sparse or compiled part against plain dense arithmetic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime, nnls

from rankfill.entries import Entries
from rankfill.methods.relevance import sequences
from rankfill.methods.relevance.blend import Shortlists, smooth_gain
from rankfill.methods.relevance.cooccurrence import strongest
from rankfill.methods.relevance.ease import regress_head
from rankfill.methods.relevance.factors import Factors, leading_vectors
from rankfill.methods.relevance.regressions import regress
from rankfill.methods.relevance.splits import split_at_random, split_by_time
from rankfill.metrics.ranking import NO_COL, score_ranking, top_unseen
from tests.relevance.logs import clubs, dataset_of, dense, random_matrix, walks


def test_the_strongest_cells_of_a_product():
    entries, matrix = random_matrix()
    appeal, gram = np.linspace(1, 2, 25), matrix.T @ matrix
    np.fill_diagonal(gram, 0)
    bar = np.sort(gram * appeal)[:, [-5]]
    found = strongest(entries.transposed(), entries, appeal, 5)
    assert_allclose(dense(found), np.where(gram * appeal >= bar, gram, 0), rtol=1e-5)


def test_local_regressions_are_non_negative_least_squares():
    entries, matrix = random_matrix()
    penalties = np.diag(np.sqrt(np.sum(matrix**2, axis=0) + 3))
    found = dense(regress(entries, entries, 25, (1.0, 3.0)))
    for col in range(25):
        others = np.flatnonzero(np.arange(25) != col)
        target = np.append(matrix[:, col], np.zeros(25))
        wanted, _ = nnls(np.vstack([matrix, penalties])[:, others], target)
        assert_allclose(found[col, others], wanted, atol=3e-3)


def test_the_head_is_ridge_regression_among_its_cols():
    entries, matrix = random_matrix()
    head, wanted = np.arange(0, 25, 2), np.zeros((25, 25))
    for col in head:
        others = head[head != col]
        gram = matrix[:, others].T @ matrix[:, others]
        gram += np.diag(0.5 * gram.diagonal() + 3)
        wanted[col, others] = np.linalg.solve(gram, matrix[:, others].T @ matrix[:, col])
    assert_allclose(dense(regress_head(entries, head, 25, (0.5, 3.0))), wanted, atol=1e-5)
    largest = np.where(abs(wanted) >= np.sort(abs(wanted))[:, [-4]], wanted, 0)
    assert_allclose(dense(regress_head(entries, head, 4, (0.5, 3.0))), largest, atol=1e-5)


def test_factors_give_back_the_gram_matrix():
    entries, matrix = random_matrix()
    values, vectors = leading_vectors(entries, 25, np.random.default_rng(0), lambda: None)
    assert_allclose(values[:20], np.linalg.svd(matrix)[1][:20], rtol=1e-3)
    factors, gram = Factors.of(vectors), matrix.T @ matrix
    tastes = factors.at(slice(None)) * values**2
    assert_allclose(factors.products(tastes), gram, atol=0.02 * gram.max())
    assert_allclose(
        factors.products(tastes[:1]), factors.products(tastes)[:1], atol=1e-3 * gram.max()
    )


def test_the_slopes_of_the_smooth_gain():
    rng = np.random.default_rng(0)
    parts, traits = (rng.standard_normal((6, 30, width), np.float32) for width in (4, 3))
    lists = Shortlists(parts, traits, (rng.random((6, 30)) < 0.1).astype("f4"), np.full(6, 30))
    settings = np.array([1, 0.5, -0.3, 0.2, 0.1, 0, -0.1])
    slopes = approx_fprime(settings, lambda at: smooth_gain(lists, at)[0], 1e-3)
    assert_allclose(smooth_gain(lists, settings)[1], slopes, atol=0.03 * abs(slopes).max())


def test_steps_hold_the_entries_just_before():
    log = dataset_of([0, 0, 0, 1], [2, 0, 1, 1], times=[10, 20, 30, 5])
    before, then = sequences.steps(
        *sequences.latest(log.entries, log.times, np.random.default_rng())
    )
    assert then.cols.tolist() == [0, 1]
    assert_allclose(dense(before), [[0, 0, 1], [1, 0, np.exp(-1 / 3)]], rtol=1e-6)


def test_questions_never_see_their_answers():
    rng, entries = np.random.default_rng(0), dataset_of(*clubs()).entries
    held, asked = split_at_random(entries, None, entries.values > 0, 0.2, rng)
    assert held.mean() == pytest.approx(0.2, abs=0.03)
    assert np.array_equal(dense(asked.seen) + dense(asked.wanted), dense(entries)[asked.rows])

    who, what, when = walks()
    log = dataset_of(who, what, times=when)
    held, asked = split_by_time(log.entries, log.times, log.entries.values > 0, 0.2, rng)
    assert set(log.times[held]) == {8, 9}
    times = log.entries.with_values(log.times).dense()
    wanted_at = times[asked.rows, asked.wanted.cols]
    assert np.array_equal(dense(asked.seen) > 0, times[asked.rows] < wanted_at[:, None])


def test_lists_skip_seen_cols_and_break_ties_by_position():
    seen = Entries.from_triples([0, 1, 1, 1], [1, 0, 1, 2], np.ones(4), (2, 4))
    cols, _ = top_unseen(np.array([[1, 9, 3, 3], [4, 3, 2, 1]], np.float32), seen, 2)
    assert cols.tolist() == [[2, 3], [3, NO_COL]]


def test_recall_and_ndcg_by_hand():
    seen = Entries.from_triples([0, 2], [0, 4], np.ones(2), (3, 5))
    tested = Entries.from_triples([0, 0, 0, 1], [2, 3, 4, 0], np.ones(4), (3, 5))
    falling = np.tile(np.arange(5, 0, -1, dtype=np.float32), (3, 1))
    ranking = score_ranking(lambda rows: falling[rows], seen, tested, n=2)
    second = 1 / np.log2(3)
    assert (ranking.rows, ranking.entries, ranking.coverage) == (2, 4, 3 / 5)
    assert ranking.recall == pytest.approx((1 / 3 + 1) / 2)
    assert ranking.ndcg == pytest.approx((second / (1 + second) + 1) / 2)
    assert ranking.popular_ndcg == pytest.approx((1 / (1 + second) + 1) / 2)
