"""One side of the model, rows or cols: each member's posterior, and the prior that they share."""

from functools import cached_property, partial

import numpy as np

from rankfill.arrays import Floats, Mask
from rankfill.features.design import Design
from rankfill.features.regression import Regression
from rankfill.methods.bayes.curvature import Curvature
from rankfill.methods.bayes.pattern import Regressors
from rankfill.numerics.kernels.posterior import Beliefs, posterior_rows
from rankfill.numerics.linalg import col_sums
from rankfill.numerics.shards import Shards
from rankfill.numerics.threads import in_threads

# These were chosen once, on validation splits of the training data, and serve every data set.
# A feature's coefficient has the prior variance of its component, over this.
_FEATURE_PENALTY = 400.0
# A member's own noise level outweighs the common one after this many entries.
_NOISE_PRIOR_ENTRIES = 100.0
_NEWTON_STEP = 0.6
_MOST_DESCRIBING = 32
# A few dozen entries are fitted closely by chance. So the noise keeps about one entry's worth of
# the variance, and the priors are narrowed as if a dozen more had shown nothing.
_NOISY_ENTRIES, _EMPTY_ENTRIES, _FEW_ENTRIES = 0.7, 12, 100

_LEAST_NOISE = 1e-26
# With less noise than this, rounding would fill in members that have fewer entries than factors.
_LEAST_NOISE_IF_SHORT = 1e-12
_PINNED = 1e-24


class Population:
    """Position 0 of each vector is the offset, and the rest are the factors.

    Member i has the prior N(`features[i] @ coefficients`, diag(`prior_variance`)).
    `means` and `variances` are (members, 1 + rank), and `coefficients` (features, 1 + rank).
    """

    def __init__(self, features: Regressors, counts: Floats, start: Beliefs, centred: bool) -> None:
        self.features, self.counts, self.centred = features, counts, centred
        self.means, self.variances, self.weights = start
        self.variance_shares = np.ones(len(counts), self.means.dtype)
        self.coefficients: Floats = np.zeros((features.matrix.shape[1], self.means.shape[1]))
        self.prior_means = np.zeros_like(self.means)
        self.prior_variance = self._spread()
        self.typical_weight = float(counts @ self.weights / counts.sum())

    @cached_property
    def _curvatures(self) -> tuple[Curvature, Curvature]:
        """The offsets' and the factors'. The features are complete by the first step."""
        features = self.features.matrix
        return Curvature(features, _FEATURE_PENALTY), Curvature(features, _FEATURE_PENALTY)

    @property
    def short_share(self) -> float:
        """The share of members with fewer entries than unknowns."""
        return float(np.mean(self.counts < self.means.shape[1]))

    def set_weights(self, weight: float) -> None:
        self.weights, self.typical_weight = np.full(len(self.weights), weight), weight

    def describe(self, design: Design) -> None:
        """Let the prior use those of the caller's features that tell something of these means."""
        regression = Regression(design, self.counts)
        strengths = regression.strengths(self.means)
        if strengths.any():
            scales = np.sqrt(_FEATURE_PENALTY * strengths)
            projection = regression.directions(scales, _MOST_DESCRIBING)
            self.features.describe(design, projection)
            self.coefficients = np.pad(self.coefficients, ((0, projection.shape[1]), (0, 0)))

    def recall_prior(self) -> None:
        """Set the prior to the one under which the present posteriors would be a fixed point."""
        self._regress(np.ones_like(self.means), step=1.0)
        self.prior_variance = self._spread()

    def update(self, entries: Shards, other: "Population") -> float:
        """Update posteriors, noise and prior means in turn. Return the mean noise variance.

        The prior's variance follows in `mix`, which ends each sweep.
        """
        dtype = entries.dtype
        # Scaled variances stand in for whole covariances, which would take rank^2 numbers each.
        others = Beliefs(
            other.means, other.variance_shares[:, None] * other.variances, other.weights
        )
        prior = Beliefs(self.prior_means, self.prior_variance, self.weights)
        self.means, self.variances, losses, self.variance_shares = posterior_rows(
            entries, others, prior
        )
        least = _LEAST_NOISE_IF_SHORT if self.short_share or other.short_share else _LEAST_NOISE
        least = max(least, _doubt(_NOISY_ENTRIES, len(entries)))
        noise = max(float(losses.sum()) / len(entries), least * other.typical_weight)
        self.typical_weight = 1 / noise
        self.weights = (_NOISE_PRIOR_ENTRIES + self.counts) / (
            _NOISE_PRIOR_ENTRIES * noise + losses
        )

        # Whatever a member's own entries leave open moves with its prior mean.
        left_open = np.minimum(self.variances / self.prior_variance.astype(dtype), 1 - 1e-6)
        self.means += left_open * self._regress(1 - left_open, _NEWTON_STEP)
        return noise / other.typical_weight

    def _regress(self, evidence: Floats, step: float) -> Floats:
        """A Newton step for the coefficients, counting each member by its evidence.

        Plain regression on the posterior means has the same fixed point, but members with few
        entries merely echo the prior, so on sparse data it barely moves. Return the prior's shift.
        """
        features = self.features.matrix
        pull = features.T @ (self.means - self.prior_means) - _FEATURE_PENALTY * self.coefficients
        parts = zip(self._curvatures, (slice(0, 1), slice(1, None)), strict=True)
        of_offsets, of_factors = in_threads(
            [partial(own.solve, evidence[:, part], pull[:, part]) for own, part in parts]
        )
        move = np.hstack([of_offsets * self.centred, of_factors])
        self.coefficients += step * move
        shift: Floats = features @ (step * move).astype(self.means.dtype)
        self.prior_means = self.prior_means + shift
        return shift

    def _spread(self) -> Floats:
        deviations, seen = self.means - self.prior_means, self.counts > 0
        shares = (seen / seen.sum()).astype(deviations.dtype)
        spread: Floats = np.asarray(shares @ (deviations**2 + self.variances), np.float64)
        spread[0] *= self.centred
        spread *= 1 - _doubt(_EMPTY_ENTRIES, self.counts.sum())
        return np.maximum(spread, _PINNED)

    def second_moments(self) -> Floats:
        """E[x x'] of the factors, averaged over the members."""
        factors = self._interacting()
        sums = factors.T @ factors + np.diag(col_sums(self.variances)[1:])
        return np.asarray(sums / len(factors), np.float64)

    def strengths(self) -> Floats:
        """Each factor's mean square over the entries."""
        shares = (self.counts / self.counts.sum()).astype(self.means.dtype)
        return np.asarray(shares @ self._interacting() ** 2, np.float64)

    def _interacting(self) -> Floats:
        """The factors, less the constant part that the other side's offsets can take over."""
        factors = self.means[:, 1:]
        return factors - col_sums(factors) / len(factors) if self.centred else factors

    def evidence(self) -> Floats:
        """For each factor, the share of the prior variance that the entries settle."""
        left_open = col_sums(self.variances) / (len(self.counts) * self.prior_variance)
        return np.asarray(1 - left_open[1:])

    def mix(self, mixing: Floats) -> None:
        """Replace the factors by `factors @ mixing`."""
        whole = np.zeros((len(mixing) + 1, mixing.shape[1] + 1), self.means.dtype)
        whole[0, 0], whole[1:, 1:] = 1, mixing
        self.means, self.prior_means = self.means @ whole, self.prior_means @ whole
        self.variances, self.coefficients = self.variances @ whole**2, self.coefficients @ whole
        self.prior_variance = self._spread()

    def keep(self, factors: Mask) -> None:
        kept = np.append(True, factors)
        self.means, self.variances, self.prior_means, self.coefficients, self.prior_variance = (
            np.compress(kept, array, axis=-1)
            for array in (
                self.means,
                self.variances,
                self.prior_means,
                self.coefficients,
                self.prior_variance,
            )
        )

    def add(self, factors: Floats) -> None:
        more = ((0, 0), (0, factors.shape[1]))
        self.means = np.hstack([self.means, factors.astype(self.means.dtype)])
        self.variances, self.prior_means, self.coefficients = (
            np.pad(array, more) for array in (self.variances, self.prior_means, self.coefficients)
        )
        self.prior_variance = self._spread()


def _doubt(imagined: float, entries: float) -> float:
    """The share of imagined entries among all. It vanishes from a few hundred real ones on."""
    return imagined / (imagined + entries) * float(np.exp(-((entries / _FEW_ENTRIES) ** 2)))
