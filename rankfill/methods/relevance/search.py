"""Choosing the blend on held-out entries, and scoring it on others than those that chose it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.methods.relevance.blend import (
    Goals,
    Shortlists,
    climb,
    scores_of,
    signals_in_use,
    usual_blend,
)
from rankfill.methods.relevance.model import Blend, Relevance
from rankfill.methods.relevance.signals import Signal
from rankfill.methods.relevance.splits import Questions, split_at_random, split_by_time
from rankfill.methods.relevance.terms import Log, build_terms
from rankfill.metrics.ranking import score_ranking
from rankfill.schemas.ranking import Ranking

# With fewer questions than this, a score says nothing.
_FEWEST_QUESTIONS = 20
# With both goals, the next entry gets the first of these weights that costs the row's whole taste
# no more than this share of its gain. On validation splits, that loss is then next to nothing.
_NEXT_ENTRY_WEIGHTS, _MOST_COST = (1.5, 0.6, 0.25), 0.035


def search(
    log: Log, goals: Goals, share: float, seed: int, say: Callable[[str], None]
) -> tuple[Blend, Ranking] | None:
    """None if too little can be held out.

    Each half of the rows chooses a blend, which is scored on the other half. Their mean is served.
    """
    rng = np.random.default_rng(seed)
    splits = []
    if goals.by_time and log.times is not None:
        splits.append(split_by_time(log.entries, log.times, log.liked, share, rng))
    if goals.at_random:
        splits.append(split_at_random(log.entries, log.times, log.liked, share, rng))
    asked = [split.questions for split in splits]
    if len(asked[0].rows) < _FEWEST_QUESTIONS:
        return None
    held = np.logical_or.reduce([split.held for split in splits])
    model = Relevance(build_terms(log.where(~held), seed, say), usual_blend(goals), None)
    signals = signals_in_use(model, log.times is not None)

    def chosen_by(rows: Mask) -> Blend:
        say("blending")
        halves = (questions.only(np.flatnonzero(rows[questions.rows])) for questions in asked)
        lists = [Shortlists.of(model, signals, half) for half in halves]
        if len(lists) == 1:
            return climb(lists, model.blend, signals)
        following = lists[0].weighted(max(len(asked[1].rows), 1) / len(asked[0].rows))
        return _for_both_goals(following, lists[1], model.blend, signals)

    is_first = rng.permutation(log.entries.shape[0]) % 2 == 0
    first, second = chosen_by(is_first), chosen_by(~is_first)
    say("scoring")
    ranking = _crossed_score(model, asked[0], is_first, first, second)
    ranking.holdout_by = "time" if goals.by_time else "random"
    mixes, tilts = (first.mixes + second.mixes) / 2, (first.tilts + second.tilts) / 2
    return Blend(mixes, tilts, (first.popular + second.popular) / 2), ranking


def _for_both_goals(
    following: Shortlists, whole: Shortlists, start: Blend, signals: list[Signal]
) -> Blend:
    best = whole.gain(climb([whole], start, signals), signals)
    for weight in _NEXT_ENTRY_WEIGHTS:
        blend = climb([following.weighted(weight), whole], start, signals)
        if whole.gain(blend, signals) >= (1 - _MOST_COST) * best:
            break
    return blend


def _crossed_score(
    model: Relevance, questions: Questions, is_first: Mask, first: Blend, second: Blend
) -> Ranking:
    # In halves, so that nearly every block of lists needs only one of the blends.
    questions = questions.only(np.argsort(~is_first[questions.rows], kind="stable"))
    boundary = np.count_nonzero(is_first[questions.rows])
    models = replace(model, blend=second), replace(model, blend=first)

    def scorer(lines: Ints) -> Floats:
        halves = zip(models, np.split(lines, [np.searchsorted(lines, boundary)]), strict=True)
        blocks = [scores_of(other, questions, some) for other, some in halves if len(some)]
        return blocks[0] if len(blocks) == 1 else np.vstack(blocks)

    return score_ranking(scorer, questions.seen, questions.wanted, popularity=model.popularity)
