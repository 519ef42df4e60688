"""Learning how much each term and signal counts, by climbing a smooth NDCG on held-out entries."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from rankfill.arrays import Floats, Ints
from rankfill.methods.relevance.links import linked_at
from rankfill.methods.relevance.model import Blend, Relevance
from rankfill.methods.relevance.signals import FADES, Signal
from rankfill.methods.relevance.splits import Questions
from rankfill.methods.relevance.terms import TERM_COUNT, Link, Trait, band_gains
from rankfill.metrics.ranking import NO_COL, hits, ideal_gains, top_lists
from rankfill.numerics.compiling import hot_kernel
from rankfill.numerics.threads import in_threads

# A blend reorders the likeliest cols; those further down hardly ever reach a list.
SHORTLIST = 200
# How steep the soft step between two cols is, for scores with a spread of 1.
_SHARPNESS = 7.0
# The penalty for straying from the usual blend, against a sum of NDCGs. Small holdouts are noisy.
_PULL = 20.0
# More steps fit the holdout better, and validation splits no better.
_STEPS = 25
# Popularity always counts a little, so that it orders the cols that nothing leads to.
_LEAST_POPULAR = 1e-4
_QUESTIONS_PER_TASK = 256
# Enough to tell the size of each term's scores.
_QUESTIONS_FOR_SIZES = 500


class Goals(NamedTuple):
    """Which entries a blend should find: each row's next, some taken at random, or both."""

    by_time: bool
    at_random: bool


def usual_blend(goals: Goals) -> Blend:
    """Where the search starts, and what serves when there is too little to hold out.

    It is near the middle of the blends that validation splits of public logs chose.
    """
    mixes = np.zeros((TERM_COUNT, len(Signal)))
    present, latest = mixes[:, Signal.PRESENT], mixes[:, Signal.LATEST]
    present[[Link.WALK, Link.TOGETHER, Link.VALUED]], present[Link.HEAD] = 0.3, 1
    present[len(Link) + 1 :] = 0.05
    mixes[:, Signal.LEVEL] = present / 2
    if goals.by_time:
        present[Link.AROUND] = 0.5
        latest[:] = present * (1 if goals.at_random else 4)
        latest[Link.NEXT] = 3 if goals.at_random else 10
    return Blend(mixes, np.zeros(len(Trait)), 0.03)


class Shortlists(NamedTuple):
    """Each question's likeliest cols under a first blend, with all that any blend needs of them."""

    parts: Floats
    """(questions, shortlist, weights): the score that each weight of the blend multiplies."""
    traits: Floats
    """(questions, shortlist, traits)"""
    gains: Floats
    """(questions, shortlist): what a wanted col adds to NDCG in first place, else 0."""
    lengths: Ints

    @classmethod
    def of(cls, model: Relevance, signals: list[Signal], asked: Questions) -> Self:
        """Questions that no blend could answer are left out."""
        lines, cols = np.arange(len(asked.rows)), np.empty((len(asked.rows), SHORTLIST), np.int32)
        scorer = partial(scores_of, model, asked)
        for block, listed, _ in top_lists(scorer, asked.seen, lines, SHORTLIST):
            cols[block] = listed
        gains = hits(cols, asked.wanted) / ideal_gains(asked.wanted.row_counts())[:, None]
        lines = np.flatnonzero(gains.any(axis=1))
        cols, gains = cols[lines], gains[lines].astype(np.float32)
        parts = np.empty((*cols.shape, TERM_COUNT * len(signals) + 1), np.float32)

        def fill(first: int) -> None:
            some = slice(first, first + _QUESTIONS_PER_TASK)
            by_term = _term_scores(model, asked.only(lines[some]), cols[some], signals)
            parts[some, :, :-1] = by_term.reshape(len(by_term), SHORTLIST, -1)

        in_threads([partial(fill, first) for first in range(0, len(lines), _QUESTIONS_PER_TASK)])
        parts[:, :, -1] = model.popularity[cols]
        parts[cols == NO_COL] = 0
        return cls(parts, model.terms.traits[cols], gains, (cols != NO_COL).sum(axis=1))

    def weighted(self, weight: float) -> Self:
        return self._replace(gains=self.gains * np.float32(weight))

    def gain(self, blend: Blend, signals: list[Signal]) -> float:
        return smooth_gain(
            self, np.r_[blend.mixes[:, signals].ravel(), blend.popular, blend.tilts]
        )[0]


def scores_of(model: Relevance, questions: Questions, lines: Ints) -> Floats:
    some = questions.only(lines)
    return model.scores_of_rows(some.seen, some.times)


def signals_in_use(model: Relevance, has_times: bool) -> list[Signal]:
    varied = [Signal.LEVEL] if len(model.terms.levels.knots) > 1 else []
    return [Signal.PRESENT, Signal.RARE, *varied, *(FADES if has_times else ())]


def _term_scores(model: Relevance, asked: Questions, cols: Ints, signals: list[Signal]) -> Floats:
    """(questions, shortlist, terms, signals)"""
    seen, factors = asked.seen, model.terms.factors
    weights = model.signals(seen, asked.times)[:, signals]
    scores = np.empty((*cols.shape, TERM_COUNT, len(signals)), np.float32)
    for term, links in enumerate(model.terms.links):
        scores[:, :, term] = linked_at(seen, weights, links, cols)
    sums = factors.summed(seen, weights / model.leans[seen.cols, None])
    gains = band_gains(factors.rank)[:, None]
    for line, listed in enumerate(cols):
        banded = np.tensordot(factors.at(listed), gains * sums[line], (1, 2))
        scores[line, :, len(Link) :] = banded * model.leans[listed, None, None]
    return scores


def climb(lists: Sequence[Shortlists], start: Blend, signals: list[Signal]) -> Blend:
    """The blend with the best smooth NDCG, less a penalty for straying from `start`."""
    lists = [some for some in lists if len(some.parts)]
    if not lists:
        return start
    parts = np.concatenate([some.parts[:_QUESTIONS_FOR_SIZES] for some in lists])
    traits = np.concatenate([some.traits[:_QUESTIONS_FOR_SIZES] for some in lists])
    first = np.append(start.mixes[:, signals], start.popular)
    # Steps are in units that move the scores by about their own spread.
    spread = _spreads(parts @ first.astype(np.float32)[:, None])
    sizes = np.sqrt(np.mean((_spreads(parts) / np.maximum(spread, 1e-12)) ** 2, axis=0))
    units = np.append(
        np.divide(1, sizes, np.zeros(len(sizes)), where=sizes > 1e-9), np.ones(len(Trait))
    )
    origin = np.append(first, start.tilts)

    def loss(step: Floats) -> tuple[float, Floats]:
        found = in_threads([partial(smooth_gain, some, origin + units * step) for some in lists])
        gain, slopes = (np.sum(part, axis=0) for part in zip(*found, strict=True))
        return float(_PULL * step @ step / 2 - gain), _PULL * step - units * slopes

    limits: Any = {"maxiter": _STEPS, "maxfun": 2 * _STEPS}
    step = scipy.optimize.minimize(
        loss, np.zeros(len(origin)), jac=True, method="L-BFGS-B", options=limits
    ).x
    weights, tilts = np.split(origin + units * step, [len(first)])
    # Only the order of scores was learnt, so their scale is set back to that of the start.
    scores = (parts @ weights.astype(np.float32)) * np.exp(traits @ tilts)
    weights = weights * spread.mean() / max(_spreads(scores).mean(), 1e-12)
    mixes = np.zeros_like(start.mixes)
    mixes[:, signals] = weights[:-1].reshape(TERM_COUNT, -1)
    return Blend(mixes, tilts, max(float(weights[-1]), _LEAST_POPULAR))


def _spreads(scores: Floats) -> Floats:
    spreads: Floats = scores.std(axis=1)
    return spreads


def smooth_gain(lists: Shortlists, settings: Floats) -> tuple[float, Floats]:
    """The sum of the questions' smooth NDCG, and its slopes in the weights and then the tilts."""
    weights, tilts = np.split(settings.astype(np.float32), [lists.parts.shape[2]])
    parts, traits = lists.parts.reshape(-1, len(weights)), lists.traits.reshape(-1, len(tilts))
    lifts = np.exp(np.clip(traits @ tilts, -20, 20))
    scores = (parts @ weights) * lifts
    slopes = np.zeros_like(lists.gains)
    standard, bends = np.empty((2, slopes.shape[1]), np.float32)
    gain = _smooth_gain(
        scores.reshape(slopes.shape),
        lists.gains,
        lists.lengths,
        _SHARPNESS,
        standard,
        bends,
        slopes,
    )
    return gain, np.append((slopes.ravel() * lifts) @ parts, (slopes.ravel() * scores) @ traits)


@hot_kernel
def _smooth_gain(
    scores: Floats,
    gains: Floats,
    lengths: Ints,
    sharpness: float,
    standard: Floats,
    bends: Floats,
    slopes: Floats,
) -> float:
    """A wanted col's place is the sum of soft steps up to the others, in standardised scores."""
    total, one, sharp = 0.0, np.float32(1), np.float32(sharpness)
    for line in range(len(scores)):
        length, mean, squares = lengths[line], 0.0, 1e-30
        for k in range(length):
            mean += scores[line, k] / length
        for k in range(length):
            squares += (scores[line, k] - mean) ** 2 / length
        spread = np.sqrt(squares)
        for k in range(length):
            standard[k] = (scores[line, k] - mean) / spread
        for wanted in range(length):
            if not gains[line, wanted]:
                continue
            above, bent, own = np.float32(0), np.float32(0), standard[wanted]
            for k in range(length):
                gap = sharp * (standard[k] - own)
                softened = one / np.sqrt(one + gap * gap)
                above += one + gap * softened
                bends[k] = softened * softened * softened
                bent += bends[k]
            # The sum has counted the col itself as half above.
            place = (above + 3) / 2
            gain = gains[line, wanted] / np.log2(place)
            total += gain
            slope = np.float32(gain / (place * np.log(place)) * sharp / 2)
            for k in range(length):
                slopes[line, k] -= slope * bends[k]
            slopes[line, wanted] += slope * bent
        along = 0.0
        for k in range(length):
            along += slopes[line, k] * standard[k] / length
        for k in range(length):
            slopes[line, k] = (slopes[line, k] - along * standard[k]) / spread
    return total
