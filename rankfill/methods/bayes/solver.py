"""The iteration of `adaptive-bayes`.

Cell (i, j) is a_i0 + b_j0 + a_i . b_j plus noise, with a Gaussian posterior for each a_i and b_j.
Each component's prior variance is re-estimated in every sweep, and acts as its threshold.
Components that the data does not need collapse, which finds the rank.
"""

import numpy as np

from rankfill.arrays import Floats
from rankfill.estimate import Estimate
from rankfill.features.design import Design
from rankfill.methods.bayes.pattern import damping, pattern_features
from rankfill.methods.bayes.population import Population
from rankfill.numerics.kernels.posterior import Beliefs
from rankfill.numerics.kernels.products import residuals, row_squares, squared
from rankfill.numerics.loop import Step
from rankfill.numerics.spectrum import noise_edge, scaled_triples
from rankfill.numerics.working_matrix import WorkingMatrix

# With the offset and the target, 30 factors fill whole vectors.
FIRST_RANK = 30
# With fewer entries than this for each row and col, so many would drown the real ones in variance.
_THIN, _THIN_FIRST_RANK = 7, 14
# The share of the unexplained variance that new components are first credited with.
_STARTING_SHARE = 0.7
# Less where they join an earlier fit, which the useless ones would unsettle for many sweeps.
_OFFERED_SHARE = 0.1
# A component has collapsed when it explains less than this share of the noise variance.
_COLLAPSED = 1e-4
# It, or the noise, is collapsing when a sweep leaves less than this share of it.
_COLLAPSING = 0.5
# The noise is level when a sweep changes it by less than this share.
_LEVEL = 1e-3
# More components are sought while the entries settle this much of even the weakest.
_WELL_SETTLED = 0.5
_SWEEPS_BEFORE_GROWTH = 3
# At the end a few more are sought, if the noise has fallen to this share since the last search.
_MUCH_QUIETER = 0.5
_SECOND_LOOK = 6
# A new component must stand this far above the spectrum of noise.
_ABOVE_NOISE = 1.05
# With fewer entries than this for each row and col, what a fit has missed is faint beside the few
# that it fits worst. So the search is longer, and tones those down. With more it would find noise.
_SCARCE = 20


class BayesSolver:
    def __init__(
        self,
        matrix: WorkingMatrix,
        rank_cap: int,
        centred: bool,
        start: tuple[Beliefs, Beliefs],
        designs: tuple[Design | None, Design | None] = (None, None),
    ) -> None:
        """Start from beliefs in the matrix's working terms. With no factors, some are found."""
        self.matrix, self.rank_cap = matrix, rank_cap
        by_row, by_col = (side.entries for side in matrix.sides)
        features = pattern_features(by_row, by_col)
        self.rows, self.cols = (
            Population(side_features, entries.row_counts().astype(float), beliefs, centred)
            for side_features, entries, beliefs in zip(
                features, (by_row, by_col), start, strict=True
            )
        )
        self._noise = 1 / (self.rows.typical_weight * self.cols.typical_weight)
        self._noise_at_growth = self._noise
        self._may_grow, self._sweeps_at_rank = True, _SWEEPS_BEFORE_GROWTH - 1
        is_warm, is_thin = self.rank > 0, matrix.count < _THIN * sum(matrix.shape)
        self._first_rank = _THIN_FIRST_RANK if is_thin else FIRST_RANK
        if not is_warm:
            self._grow(self._first_rank, first=True)
        for side, design in zip((self.rows, self.cols), designs, strict=True):
            if design:
                side.describe(design)
            if is_warm:
                side.recall_prior()
        self._strengths = self._present_strengths()

    @property
    def rank(self) -> int:
        return int(self.rows.means.shape[1]) - 1

    def offer_components(self) -> None:
        """Sweeps only ever drop components, so those that new entries reveal must be offered.

        Only as far as a cold fit would look, or each night's fit would be wider than the last.
        """
        if self.rank < self._first_rank:
            self._grow(self._first_rank - self.rank, _OFFERED_SHARE)
        elif self._are_well_settled(self._first_rank):
            self._grow(_SECOND_LOOK, _OFFERED_SHARE)
        self._strengths = self._present_strengths()

    def step(self, tolerance: float) -> Step:
        # With fewer entries than factors, a solve magnifies rounding by the signal over the noise.
        short = max(self.rows.short_share, self.cols.short_share)
        self.matrix.ensure_precision(tolerance, self._noise, 1 + short / self._noise**2)
        if self._is_crowded() and self._sweeps_at_rank >= _SWEEPS_BEFORE_GROWTH:
            self._grow(self.rank + 2)
        by_row, by_col = self.matrix.sides
        before, noise_before = self._product(), self._noise
        self.rows.update(by_row.entries, self.cols)
        self._noise = self.cols.update(by_col.entries, self.rows)
        change = _change(before, self._product())
        self._sweeps_at_rank += 1
        self._rotate()
        collapsing = self._prune() or self._noise < _COLLAPSING * noise_before
        spreads = np.sqrt(self.rows.prior_variance * self.cols.prior_variance)[1:]
        settled = not collapsing and not self._is_crowded()
        step = Step(change, self._noise, self.singular_values(), self._noise / spreads)
        # Once the noise is level, what still drifts is rows that their entries do not determine.
        is_level = abs(self._noise / noise_before - 1) < _LEVEL
        # What collapsed under the early noise, or hid behind it, may show now that it has fallen.
        if settled and change < tolerance and self._noise < _MUCH_QUIETER * self._noise_at_growth:
            self._grow(_SECOND_LOOK)
            settled = not self._may_grow
        return step._replace(settled=settled, misfit_is_level=is_level)

    def estimate(self) -> Estimate:
        rows, cols = self.rows.means, self.cols.means
        return self.matrix.to_estimate(rows[:, 1:], cols[:, 1:], (rows[:, 0], cols[:, 0]))

    def singular_values(self) -> Floats:
        factors = self.rows.means[:, 1:], self.cols.means[:, 1:]
        left, right = ((side.T @ side).astype(np.float64) for side in factors)
        squares = np.linalg.eigvals(left @ right).real
        return np.asarray(np.sqrt(np.sort(np.maximum(squares, 0))[::-1]))

    def _product(self) -> tuple[Floats, Floats]:
        """The estimate, offsets included, as `left @ right.T`."""
        rows, cols = self.rows.means, self.cols.means
        left = np.column_stack([rows, np.ones_like(rows[:, 0])])
        return left, np.column_stack([np.ones_like(cols[:, 0]), cols[:, 1:], cols[:, 0]])

    def _rotate(self) -> None:
        """Make the factors uncorrelated on both sides, as the priors assume. No cell changes."""
        left, right = (_root(side.second_moments()) for side in (self.rows, self.cols))
        u, values, vt = np.linalg.svd(left.T @ right)
        kept = values > 1e-14 * values.max(initial=0)
        self.rows.mix(right @ vt.T[:, kept] / np.sqrt(values[kept]))
        self.cols.mix(left @ u[:, kept] / np.sqrt(values[kept]))

    def _present_strengths(self) -> Floats:
        return self.rows.strengths() * self.cols.strengths()

    def _prune(self) -> bool:
        """Drop the components that have collapsed, and tell whether another is about to."""
        strengths = self._present_strengths()
        alive = strengths > _COLLAPSED * self._noise
        shared = min(len(strengths), len(self._strengths))
        fading = strengths[:shared] < _COLLAPSING * self._strengths[:shared]
        self._strengths = strengths[alive]
        if not alive.all():
            self._may_grow = False
            # What the dropped ones added to whole rows and cols passes to the offsets.
            left, right = (side.means[:, 1:][:, ~alive] for side in (self.rows, self.cols))
            if self.rows.centred:
                self.rows.means[:, 0] += left @ right.mean(axis=0)
                self.cols.means[:, 0] += (right - right.mean(axis=0)) @ left.mean(axis=0)
            self.rows.keep(alive)
            self.cols.keep(alive)
        return bool(np.any(fading & alive[:shared]))

    def _is_crowded(self) -> bool:
        """Whether every component is in full use, so that more may be needed."""
        has_room = self._may_grow and 0 < self.rank < self.rank_cap
        return has_room and self._are_well_settled(self.rank)

    def _are_well_settled(self, leading: int) -> bool:
        sides = self.rows, self.cols
        return all(side.evidence()[:leading].min() > _WELL_SETTLED for side in sides)

    def _grow(self, count: int, share: float = _STARTING_SHARE, first: bool = False) -> None:
        """Add the leading directions of the residual, with busy rows and cols toned down."""
        count = min(count, self.rank_cap - self.rank)
        (left, right), (by_row, by_col) = self._product(), self.matrix.sides
        rest = residuals(by_row.entries, left, right), residuals(by_col.entries, right, left)
        unexplained = float(row_squares(rest[0]).sum()) / self.matrix.count
        if first:
            self._noise = max(unexplained * (1 - share), 1e-12)
            self.rows.set_weights(1 / self._noise)
        self._sweeps_at_rank, self._may_grow = 0, False
        self._noise_at_growth = unexplained if first else self._noise
        if count < 1 or unexplained < 1e-20:
            return
        loads, steps = [self.rows.counts, self.cols.counts], 2
        if not first and self.matrix.count < _SCARCE * sum(self.matrix.shape):
            loads, steps = [row_squares(side) / unexplained for side in rest], 4
        scales = damping(loads[0]), damping(loads[1])
        u, values, v = scaled_triples(*rest, scales, count + 2, steps)
        if not first:
            edge = noise_edge(squared(rest[0]), scales)
            count = min(count, int(np.sum(values > _ABOVE_NOISE * edge)))
        if values[:count].size:
            values, self._may_grow = values[:count], True
            variances = np.sqrt(share * unexplained / (values @ values)) * values
            self.rows.add(u[:, :count] * np.sqrt(len(u) * variances))
            self.cols.add(v[:, :count] * np.sqrt(len(v) * variances))


def _root(moments: Floats) -> Floats:
    """L with L L' = moments, which may be singular."""
    values, vectors = np.linalg.eigh(moments)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))


def _change(before: tuple[Floats, Floats], after: tuple[Floats, Floats]) -> float:
    """||Z' - Z||^2 / ||Z||^2, from differences of the factors so that nothing large cancels."""
    (left, right), moved = before, after[0] - before[0]
    across, gram = moved.T @ left, left.T @ left
    # The Gram matrix of [moved, left], which side by side would take twice the memory.
    left_gram = np.block([[moved.T @ moved, across], [across.T, gram]])
    both = np.hstack([after[1], after[1] - right])
    # An estimate that has shrunk to nothing is measured against the data instead.
    size = max(float(np.sum(gram * (right.T @ right))), 1e-2 * len(left) * len(right))
    return max(float(np.sum(left_gram * (both.T @ both))), 0.0) / size
