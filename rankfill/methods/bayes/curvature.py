"""The curvature of the prior's regression, for Newton steps that need only be rough."""

import numpy as np

from rankfill.arrays import Floats
from rankfill.numerics.linalg import col_sums

# A weighted copy of all the features would set the peak of a tall fit's memory.
_MEMBERS_AT_A_TIME = 50_000
# Factoring is the dearest part of a step, so it waits until the evidence has moved by this share.
_DRIFT = 0.05


class Curvature:
    """Solves (F' diag(evidence[:, k]) F + penalty) x = pull[:, k] for every k, roughly.

    The components share one profile over the members, so one eigendecomposition serves all. Their
    curvature is overstated on purpose: a member with one entry ties its components together.
    """

    def __init__(self, features: Floats, penalty: float) -> None:
        self._features, self._penalty = features, penalty
        self._factored_at = np.inf

    def solve(self, evidence: Floats, pull: Floats) -> Floats:
        """`evidence` is (members, components) and `pull` (features, components)."""
        totals = col_sums(evidence)
        most = float(totals.max(initial=0))
        if abs(most - self._factored_at) >= _DRIFT * most:
            self._factor(evidence.max(axis=1, initial=1e-6))
            self._factored_at = most
        shares = np.minimum(1, 2 * totals / self._total)
        curvatures = np.outer(self._values, shares) + self._penalty
        return np.asarray(self._directions @ (self._directions.T @ pull / curvatures))

    def _factor(self, profile: Floats) -> None:
        features = self._features
        roots = np.sqrt(profile).astype(features.dtype)[:, None]
        gram = np.zeros((features.shape[1],) * 2)
        for head in range(0, len(features), _MEMBERS_AT_A_TIME):
            weighted = features[head:][:_MEMBERS_AT_A_TIME] * roots[head:][:_MEMBERS_AT_A_TIME]
            gram += weighted.T @ weighted
        self._values, self._directions = np.linalg.eigh(gram)
        self._total = float(profile.sum())
