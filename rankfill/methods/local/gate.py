"""Whom to believe about a gap, and how far. Both are learnt from cells that were held out.

Each is a linear function of the experts' signs, plus an offset for the col. All cols share the
function, and the offsets are penalised, so that a col with few cells follows the others.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy

from rankfill.arrays import Floats, Ints
from rankfill.methods.local.encoding import Gaps, Opinions
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked

COVERAGE = 0.9
COVERING_DEVIATIONS = 1.645
# The precisions of Gaussian priors: on a standardised sign's slope, on a col's offset, and on
# the level that all cols share, which every held-out cell informs.
_SLOPE_PENALTY, _OFFSET_PENALTY, _LEVEL_PENALTY = 10.0, 2.0, 0.5
_MOST_STEPS = 30
# A miss beyond this many typical ones counts by its size, so that no outlier decides the weights.
_HUBER_BEND = 2.0
# The col's mean starts with a slight weight, plus that of this many cells if few were held out.
_USUAL_WEIGHT, _USUAL_CELLS = 0.05, 30

Loss = Callable[[Floats], tuple[float, Floats]]


@dataclass(frozen=True, eq=False)
class Scorer:
    """`signs @ slopes + offsets[cols]`, with the signs held to the range that it learnt from."""

    limits: Floats
    """(2, signs)"""
    slopes: Floats
    """(signs, outputs)"""
    offsets: Floats
    """(cols, outputs)"""

    @classmethod
    def fit(cls, signs: Floats, cols: Ints, start: Floats, loss: Loss) -> Self:
        """Minimise a loss of the (gaps, outputs) scores, from offsets `start` that are the prior.

        `loss` gives its value and its gradient, on the scale of a log likelihood.
        """
        (gaps, width), (col_count, outputs) = signs.shape, start.shape
        centres, scales = signs.mean(axis=0), np.maximum(signs.std(axis=0), 0.1)
        design = np.column_stack([(signs - centres) / scales, np.ones(gaps)])
        by_col = scipy.sparse.csr_array((np.ones(gaps), (cols, np.arange(gaps))), (col_count, gaps))
        precisions = _SLOPE_PENALTY, _LEVEL_PENALTY, _OFFSET_PENALTY
        penalties = np.repeat(precisions, [width, 1, col_count])[:, None]
        # The search is quicker in units in which every term bends the loss about equally.
        counts = np.append(np.full(width + 1, gaps), np.bincount(cols, minlength=col_count))
        units = 1 / np.sqrt(penalties + 0.02 * counts[:, None])

        def objective(flat: Floats) -> tuple[float, Floats]:
            terms = flat.reshape(-1, outputs) * units
            value, pulls = loss(design @ terms[: width + 1] + (start + terms[width + 1 :])[cols])
            gradient = np.vstack([design.T @ pulls, by_col @ pulls]) + penalties * terms
            return value + float(np.sum(penalties * terms**2)) / 2, (gradient * units).ravel()

        first, options = np.zeros(len(units) * outputs), {"maxiter": _MOST_STEPS, "ftol": 1e-5}
        found = scipy.optimize.minimize(
            objective, first, jac=True, method="L-BFGS-B", options=options
        )  # type: ignore[call-overload]
        terms = found.x.reshape(-1, outputs) * units
        slopes = terms[:width] / scales[:, None]
        offsets = start + terms[width + 1 :] + terms[width] - centres @ slopes
        return cls(np.stack([signs.min(axis=0), signs.max(axis=0)]), slopes, offsets)

    def __call__(self, signs: Floats, cols: Ints) -> Floats:
        scores: Floats = np.clip(signs, *self.limits) @ self.slopes + self.offsets[cols]
        return scores

    def to_arrays(self) -> dict[str, Any]:
        return {"limits": self.limits, "slopes": self.slopes, "offsets": self.offsets}

    @classmethod
    def from_arrays(cls, arrays: Arrays, signs: int, cols: int, outputs: int) -> Self:
        return cls(
            checked(arrays["limits"], "f8", 2, signs),
            checked(arrays["slopes"], "f8", signs, outputs),
            checked(arrays["offsets"], "f8", cols, outputs),
        )


def blend(gate: Scorer, opinions: Opinions, gaps: Gaps) -> Floats:
    """The experts' answers, weighted gap by gap."""
    weights = _softmax(gate(opinions.signs, gaps.cols))
    answers: Floats = np.vecdot(weights[gaps.owners], opinions.answers)
    return answers


def fit_gate(opinions: Opinions, gaps: Gaps, right: Floats, cols: int) -> Scorer:
    """The gate whose blend is closest to the `right` answers, by a pseudo-Huber loss."""
    misses = opinions.answers - right[:, None]
    typical = np.mean(gaps.total(misses[:, 1:].mean(axis=1) ** 2)) + 1e-6
    bend = _HUBER_BEND**2 * typical

    def loss(scores: Floats) -> tuple[float, Floats]:
        weights = _softmax(scores)
        miss = np.vecdot(weights[gaps.owners], misses)
        roots = np.sqrt(1 + gaps.total(miss**2) / bend)
        pulls = gaps.total(miss[:, None] * (misses - miss[:, None])) * weights
        return float(np.sum(roots - 1)) * bend / typical * 2, pulls * (2 / typical / roots)[:, None]

    start = np.zeros((cols, misses.shape[1]))
    start[:, 0] = np.log(_USUAL_CELLS / len(right) * cols + _USUAL_WEIGHT)
    return Scorer.fit(opinions.signs, gaps.cols, start, loss)


def fit_error_bars(signs: Floats, gap_cols: Ints, misses: Floats, cols: int) -> Scorer:
    """The log of a deviation of which 1.645 cover 90% of these misses."""
    sizes = np.abs(misses)[:, None] + 1e-3

    def loss(scores: Floats) -> tuple[float, Floats]:
        ratios = sizes * np.exp(-np.clip(scores, -20, 20))  # As if the misses were Laplace's.
        return float(np.sum(scores + ratios)), 1 - ratios

    bars = Scorer.fit(signs, gap_cols, np.full((cols, 1), np.log(sizes.mean())), loss)
    widening = covering_factor(sizes / np.exp(bars(signs, gap_cols)))
    return Scorer(bars.limits, bars.slopes, bars.offsets + np.log(widening))


def covering_factor(ratios: Floats) -> float:
    """What deviations must be multiplied by, given the size of each miss over its deviation."""
    share = min(COVERAGE * (1 + 1 / ratios.size), 1)
    return float(np.quantile(ratios, share)) / COVERING_DEVIATIONS


def _softmax(scores: Floats) -> Floats:
    weights = np.exp(np.clip(scores, -50, 50))
    shares: Floats = weights / (weights @ np.ones(weights.shape[1]))[:, None]
    return shares
