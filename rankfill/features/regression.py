"""Ridge regression on features, in which each group of terms counts as far as it has shown."""

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.features.design import Design

# More members than this no longer move the coefficients.
_MOST_MEMBERS = 20_000
# A member counts by its entries, up to this quantile, so that a few cannot decide alone.
_HEAVIEST = 0.9
_FEWEST_MEMBERS = 8
# A group must explain this many standard errors more than chance would. Noise seldom does.
_SIGNIFICANT = 4.0
_FACTORS_JUDGED = 8


class Regression:
    """Over the members that have both features and entries. Arguments are for all members."""

    def __init__(self, design: Design, counts: Floats | Ints) -> None:
        members = np.flatnonzero(design.described & (counts > 0))
        self._members = members[np.argsort(-counts[members], kind="stable")[:_MOST_MEMBERS]]
        self._groups, weights = design.groups, counts[self._members].astype(float)
        if len(weights):
            weights = np.minimum(weights, np.quantile(weights, _HEAVIEST))
            # So that they add up to the number of equal members that would tell as much.
            weights *= weights.sum() / (weights @ weights)
        self._weights, self._shares = weights, weights / max(weights.sum(), 1e-300)
        terms = design.matrix[self._members].toarray()
        self._centre = self._shares @ terms
        self._terms = terms - self._centre.astype(np.float32)

    @property
    def is_possible(self) -> bool:
        return len(self._members) >= _FEWEST_MEMBERS

    def strengths(self, means: Floats) -> Floats:
        """(terms,): each coefficient's variance over its target's, and 0 in a useless group.

        `means` is (members, 1 + rank). The offset and the leading factors are judged apart.
        """
        strengths = np.zeros(len(self._groups))
        if not self.is_possible:
            return strengths
        targets = self._centred(means[:, : 1 + _FACTORS_JUDGED])
        spreads = np.sqrt(self._shares @ targets**2)
        is_factor, varies = np.arange(len(spreads)) > 0, spreads > 0
        standard = (targets / np.where(varies, spreads, 1)).astype(np.float32)
        weighted = self._terms * self._weights.astype(np.float32)[:, None]
        squares = (weighted.T @ standard) ** 2
        for group in np.unique(self._groups):
            own = slice(*np.searchsorted(self._groups, [group, group + 1]))
            by_chance = weighted[:, own].T @ weighted[:, own]
            gram = weighted[:, own].T @ self._terms[:, own]
            for judged in (varies & ~is_factor, varies & is_factor):
                if count := int(judged.sum()):
                    excess = squares[own, judged].sum() / count - np.trace(by_chance)
                    if excess > _SIGNIFICANT * np.sqrt(2 / count) * np.linalg.norm(by_chance):
                        strengths[own] = np.maximum(strengths[own], excess / np.sum(gram**2))
        return strengths

    def coefficients(self, targets: Floats, strengths: Floats) -> tuple[Floats, Floats]:
        """C (1 + terms, k), such that `[1, terms] @ C` predicts `targets` (members, k).

        Also the variance (k,) of its errors on members that it was not fitted to.
        """
        used, centred = strengths > 0, self._centred(targets)
        terms, slopes = self._terms[:, used], np.zeros((len(used), targets.shape[1]))
        weighted = terms * self._weights[:, None]
        solver = np.linalg.solve(weighted.T @ terms + np.diag(1 / strengths[used]), weighted.T)
        slopes[used] = solver @ centred
        leverages = np.minimum(np.vecdot(terms, solver.T) + self._shares, 0.9)
        misses = (centred - terms @ slopes[used]) / (1 - leverages[:, None])
        intercept = self.mean(targets) - self._centre @ slopes
        return np.vstack([intercept, slopes]), self._shares @ misses**2

    def directions(self, scales: Floats, most: int) -> Floats:
        """P (1 + terms, d): `[1, terms] @ P` are the scaled terms' leading principal components."""
        used = scales > 0
        scaled = self._terms[:, used] * scales[used].astype(np.float32)
        _, vectors = np.linalg.eigh(((scaled.T * self._shares) @ scaled).astype(np.float64))
        slopes = np.zeros((len(used), min(most, len(vectors))))
        slopes[used] = scales[used, None] * vectors[:, ::-1][:, :most]
        return np.vstack([-self._centre @ slopes, slopes])

    def mean(self, targets: Floats) -> Floats:
        return np.asarray(self._shares @ targets[self._members])

    def _centred(self, targets: Floats) -> Floats:
        return targets[self._members] - self.mean(targets)
