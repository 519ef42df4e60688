"""Learning how much each term and signal counts, by climbing a smooth NDCG on held-out entries."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.optimize import minimize

from rankfill.arrays import Floats, Ints, Mask
from rankfill.methods.relevance.links import linked_at
from rankfill.methods.relevance.model import Blend, Relevance
from rankfill.methods.relevance.signals import FADES, Signal
from rankfill.methods.relevance.splits import Questions
from rankfill.methods.relevance.terms import TERM_COUNT, Link, Trait, band_gains
from rankfill.metrics.ranking import NO_COL, hits, ideal_gains, top_lists
from rankfill.numerics.compiling import hot_kernel
from rankfill.numerics.threads import in_threads

SHORTLIST = 200
B: dict[str, Any] = {"sharp": 5.0, "pull": 10.0, "steps": 25}
# Popularity always counts a little, so that it orders the cols that nothing leads to.
_LEAST_POPULAR = 1e-4
_QUESTIONS_PER_TASK = 256


def usual_blend(by_time: bool) -> Blend:
    """Where the search starts, and what serves when there is too little to hold out."""
    mixes = np.zeros((TERM_COUNT, len(Signal)))
    mixes[:, Signal.PRESENT] = [0.5, 0.5, 0.5, 0, 0, 0.05, 0.05, 0.05]
    if by_time:
        mixes[:, Signal.LATEST] = 4 * mixes[:, Signal.PRESENT]
        mixes[Link.NEXT, Signal.LATEST] = 10
    return Blend(mixes, np.zeros(len(Trait)), 0.01)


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
    def of(cls, model: Relevance, questions: Questions, signals: list[Signal]) -> Self:
        lines = np.arange(len(questions.rows))
        blocks = top_lists(partial(scores_of, model, questions), questions.seen, lines, SHORTLIST)
        cols = np.vstack([cols for _, cols, _ in blocks])
        parts = np.empty((*cols.shape, TERM_COUNT * len(signals) + 1), np.float32)

        def fill(some: Ints) -> None:
            by_term = _term_scores(model, questions.only(some), cols[some], signals)
            parts[some, :, :-1] = by_term.reshape(len(some), SHORTLIST, -1)

        tasks = np.array_split(lines, -(-len(lines) // _QUESTIONS_PER_TASK))
        in_threads([partial(fill, some) for some in tasks])
        parts[:, :, -1] = model.popularity[cols]
        parts[cols == NO_COL] = 0
        gains = hits(cols, questions.wanted) / ideal_gains(questions.wanted.row_counts())[:, None]
        lengths = (cols != NO_COL).sum(axis=1)
        return cls(parts, model.terms.traits[cols], gains.astype(np.float32), lengths)

    def only(self, keep: Mask) -> "Shortlists":
        """These questions, less those that no blend could answer."""
        keep = keep & self.gains.any(axis=1)
        return Shortlists(self.parts[keep], self.traits[keep], self.gains[keep], self.lengths[keep])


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


def climb(
    lists: Shortlists, start: Blend, signals: list[Signal], tick: Callable[[], None]
) -> Blend:
    """The blend with the best smooth NDCG, less a penalty for straying from `start`."""
    if not len(lists.parts):
        return start
    first = np.append(start.mixes[:, signals], start.popular)
    # Steps are in units that move the scores by about their own spread.
    spread = _spreads(lists.parts @ first.astype(np.float32)[:, None])
    sizes = np.sqrt(np.mean((_spreads(lists.parts) / np.maximum(spread, 1e-12)) ** 2, axis=0))
    units = np.append(
        np.divide(1, sizes, np.zeros(len(sizes)), where=sizes > 1e-9), np.ones(len(Trait))
    )
    origin = np.append(first, start.tilts)

    def loss(step: Floats) -> tuple[float, Floats]:
        tick()
        gain, slopes = smooth_gain(lists, origin + units * step)
        return float(B["pull"] * step @ step / 2 - gain), B["pull"] * step - units * slopes

    step = minimize(
        loss,
        np.zeros(len(origin)),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": B["steps"], "maxfun": 2 * B["steps"]},
    ).x
    weights, tilts = np.split(origin + units * step, [len(first)])
    # Only the order of scores was learnt, so their scale is set back to that of the start.
    scores = (lists.parts @ weights.astype(np.float32)) * np.exp(lists.traits @ tilts)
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
        B["sharp"],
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
