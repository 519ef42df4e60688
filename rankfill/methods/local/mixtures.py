"""Mixtures of heavy-tailed Gaussians, fitted to incomplete points by a few steps of EM.

Each component is a linear model of one part of the table. Several mixtures are fitted side by
side, from different starts, and those of one size are averaged into one expert.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from rankfill.arrays import Floats, Mask
from rankfill.methods.local.encoding import Encoding, Gaps, Opinions, log_spread, require
from rankfill.methods.local.gaussians import LANES, Conditionals, condition, in_lanes, moments
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked

# Few, since mixtures that still differ from each other make a better average.
_STEPS = 5
# Student's degrees of freedom: an outlying row bends its component little.
_FREEDOM = 6.0
# Added to each variance, so that an exact relation or a label that is constant in one component
# leaves the covariance invertible in single precision. A number's is a share of its variance.
_NUMBER_RIDGE, _LABEL_RIDGE = 3e-4, 0.02
# A component's covariance starts from the pooled one as if it had seen this many rows of it.
_POOLED_ROWS, _POOLED_ROWS_PER_COL = 3, 0.5
# The pooled one starts likewise from its diagonal.
_DIAGONAL_ROWS_PER_COL = 0.1


class Plan(NamedTuple):
    """One expert: the mean of `repeats` mixtures of `size` components."""

    size: int
    repeats: int
    straight: bool


@dataclass(frozen=True, eq=False)
class Mixtures:
    size: int
    straight: bool
    """Whether they model the points with skewed numbers straightened."""
    centres: Floats
    """(blocks, width, LANES)"""
    precisions: Floats
    """(blocks, width, width, LANES)"""
    log_priors: Floats
    """(repeats * size,): log(share) + log det(precision) / 2."""

    @classmethod
    def fit(cls, encoding: Encoding, points: Floats, start: Floats, plan: Plan, seed: int) -> Self:
        """`points` has NaN for gaps, and `start` is the same with a first guess in them."""
        is_label = encoding.label_counts[encoding.point_cols] > 0
        missing = np.isnan(points)
        shares = _first_clusters(start, plan, np.random.default_rng(seed))
        means = np.repeat(start[missing][:, None], shares.shape[1], axis=1)
        variances = np.maximum(start.var(axis=0), 0.01)
        doubts = np.zeros((shares.shape[1], 1, 1))
        prior = _Prior(variances, np.where(is_label, _LABEL_RIDGE, _NUMBER_RIDGE * variances))
        fitted = cls._most_likely(moments(points, means, shares), shares, doubts, prior, plan)
        for _ in range(_STEPS):
            # The gaps' covariances are summed before the new shares are known, so by the last.
            given = fitted.condition(points, shares)
            doubts = given.doubts / (shares.sum(axis=0) + 1e-3)[:, None, None]
            shares, widening = fitted.memberships(given, missing)
            sums = moments(points, given.means, shares / widening)
            fitted = cls._most_likely(sums, shares, doubts, prior, plan)
        return fitted

    @classmethod
    def _most_likely(
        cls, sums: Floats, shares: Floats, doubts: Floats, prior: "_Prior", plan: Plan
    ) -> Self:
        """The M step. A covariance is drawn to its mixture's pooled one, and that to a diagonal."""
        (rows, _), width = shares.shape, sums.shape[1] - 1
        counts = shares.sum(axis=0, dtype=np.float64)[:, None, None]
        weights = sums[:, -1:, -1:].astype(np.float64) + 1e-6
        centres = sums[:, -1:, :-1] / weights
        lower = np.tril(sums[:, :-1, :-1] - weights * centres.mT * centres + counts * doubts)
        scatter = (lower + np.tril(lower, -1).mT).reshape(plan.repeats, plan.size, width, width)
        loose_rows = _DIAGONAL_ROWS_PER_COL * width
        pooled = scatter.sum(axis=1, keepdims=True)
        pooled = (pooled + loose_rows * np.diag(prior.variances)) / (rows + loose_rows)
        pooled_rows = _POOLED_ROWS + _POOLED_ROWS_PER_COL * width
        covariances = (scatter + pooled_rows * pooled).reshape(-1, width, width)
        covariances = covariances / (counts + pooled_rows) + np.diag(prior.ridges)
        log_priors = np.log(counts.ravel() + 1e-3) - np.linalg.slogdet(covariances)[1] / 2
        precisions = in_lanes(np.linalg.inv(covariances))
        arrays = in_lanes(centres[:, 0]), precisions, log_priors.astype(np.float32)
        return cls(plan.size, plan.straight, *arrays)

    def condition(self, points: Floats, weights: Floats | None = None) -> Conditionals:
        return condition(points, self.centres, self.precisions, len(self.log_priors), weights)

    def memberships(self, given: Conditionals, missing: Mask) -> tuple[Floats, Floats]:
        """Each point's share in each component, and by how much it widens that one's variances."""
        known = np.sum(~missing, axis=1, keepdims=True, dtype=np.float32)
        tails = (_FREEDOM + known) * np.log(1 + given.distances / _FREEDOM)
        logs = self.log_priors - (given.log_dets + tails) / 2
        logs = logs.reshape(len(logs), len(self.log_priors) // self.size, self.size)
        shares = np.exp(np.maximum(logs - logs.max(axis=2, keepdims=True), -30))
        shares /= shares.sum(axis=2, keepdims=True)
        widening = (_FREEDOM + given.distances) / (_FREEDOM + known)
        return shares.reshape(widening.shape), widening

    def complete(self, encoding: Encoding, standard: Floats) -> tuple[Floats, Floats]:
        """The means and variances of unstraightened points, (rows, width) each."""
        points = encoding.points(standard, self.straight)
        missing = np.isnan(points)
        rows, places = np.nonzero(missing)
        given = self.condition(points)
        shares, widening = self.memberships(given, missing)
        weights = shares[rows] * (self.size / len(self.log_priors))
        means, variances = given.means, given.variances * widening[rows]
        cols = encoding.point_cols[places]
        if self.straight:
            bent = ~np.isnan(encoding.origins[cols])
            origins = encoding.origins[cols[bent], None].astype(np.float32)
            means[bent], variances[bent] = _log_normal(means[bent], variances[bent], origins)
        is_label = encoding.label_counts[cols] > 0
        lows = np.where(is_label, 0, encoding.lows[cols]).astype(np.float32)
        highs = np.where(is_label, 1, encoding.highs[cols]).astype(np.float32)
        means = np.minimum(np.maximum(means, lows[:, None]), highs[:, None])
        mean = np.vecdot(weights, means)
        whole, doubts = encoding.points(standard, straight=False), np.zeros_like(points)
        whole[missing] = mean
        doubts[missing] = np.vecdot(weights, variances + (means - mean[:, None]) ** 2)
        return whole, doubts

    def to_arrays(self) -> dict[str, Any]:
        return {
            "form": np.array([self.size, self.straight], np.int64),
            "centres": self.centres,
            "precisions": self.precisions,
            "log_priors": self.log_priors,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, width: int) -> Self:
        size, straight = checked(arrays["form"], "i8", 2).tolist()
        log_priors = checked(arrays["log_priors"], "f4", None)
        require(0 < size <= len(log_priors) and len(log_priors) % size == 0, "components")
        blocks = -(-len(log_priors) // LANES)
        centres = checked(arrays["centres"], "f4", blocks, width, LANES)
        precisions = checked(arrays["precisions"], "f4", blocks, width, width, LANES)
        return cls(size, bool(straight), centres, precisions, log_priors)


class _Prior(NamedTuple):
    variances: Floats
    ridges: Floats


def as_opinion(encoding: Encoding, means: Floats, variances: Floats, gaps: Gaps) -> Opinions:
    """Completed points as answers. Unmarked labels share what the marked ones leave."""
    places = (np.cumsum(encoding.marked) - 1)[gaps.slots]
    marked, rows = encoding.marked[gaps.slots], gaps.rows[gaps.owners]
    answers = np.where(marked, means[rows, places], 0)
    doubts = gaps.total(np.where(marked, variances[rows, places], 0))
    if encoding.label_counts.any():
        others = np.where(marked, 0, encoding.usual[gaps.slots])
        is_label = encoding.label_counts[gaps.cols] > 0
        left = np.maximum(1 - gaps.total(answers), 0) / np.where(is_label, gaps.total(others), 1)
        answers = answers + others * left[gaps.owners]
        answers /= np.where(is_label, gaps.total(answers), 1)[gaps.owners]
    return Opinions(answers[:, None], log_spread(doubts)[:, None])


def _log_normal(means: Floats, variances: Floats, origins: Floats) -> tuple[Floats, Floats]:
    """The moments of x, from those of |origin| log(1 - x / origin)."""
    # Beyond this, the mean of a log-normal is all tail.
    spreads = np.minimum(variances / origins**2, 2)
    ratios = np.exp(np.minimum(means / np.abs(origins) + spreads / 2, 10))
    return origins * (1 - ratios), (origins * ratios) ** 2 * spreads


def _first_clusters(start: Floats, plan: Plan, random: np.random.Generator) -> Floats:
    """(rows, repeats * size) of 0 or 1, by two steps of k-means under randomly weighted cols."""
    shares = []
    for _ in range(plan.repeats):
        weights = np.exp(random.normal(size=start.shape[1]) / 2)
        points = start * (weights / np.maximum(start.std(axis=0), 0.3)).astype(np.float32)
        centres = points[random.choice(len(points), plan.size, replace=False)]
        for _ in range(2):
            nearest = np.argmax(points @ centres.T - np.vecdot(centres, centres) / 2, axis=1)
            members = np.eye(plan.size, dtype=np.float32)[nearest]
            centres = members.T @ points / np.maximum(members.sum(axis=0), 1)[:, None]
        shares.append(members)
    return np.hstack(shares)
