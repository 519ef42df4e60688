"""Three ways to a fixed point of "fill in, then threshold the SVD", for any threshold rule."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from rankfill.arrays import Floats
from rankfill.estimate import Estimate
from rankfill.methods.thresholded.filled import Filled, Residual
from rankfill.methods.thresholded.half_sweep import HIGHEST_EXACT_RANK, regress_rows
from rankfill.methods.thresholded.thresholds import Levels, Rule
from rankfill.numerics.linalg import block_width
from rankfill.numerics.loop import Step
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.working_matrix import Side, WorkingMatrix


class _Accuracy(NamedTuple):
    """How far a partial SVD is taken."""

    tolerance: float
    max_steps: int
    widens: bool
    """Whether the block grows at once until it holds every value that passes its threshold."""


_EXACT = _Accuracy(1e-10, 100, widens=True)
_CAREFUL = _Accuracy(1e-4, 8, widens=False)
# At a high rank each further step costs several sweeps, and the block has many spare vectors.
_BRIEF = _Accuracy(1e-4, 2, widens=False)
_QUICK = _Accuracy(0, 1, widens=False)
# Well-observed data all but converges within these, and has no use for momentum.
_SWEEPS_BEFORE_MOMENTUM = 5
# A plain sweep leaves a share of the error: about this many times the unknowns over the entries.
_ERROR_LEFT, _MOST_ERROR_LEFT = 2.0, 0.5
# Past this change, float32 rounding could show in the objective as a rise.
_FLOAT32_OBJECTIVE = 1e-5
# A row this ill-conditioned is not determined by its entries, and has next to no penalty.
_SINGULAR = 1e16
_LEAST_RIDGE = 1e-7


class ThresholdSolver(ABC):
    """The estimate `z`, and the paper's step on it."""

    def __init__(self, matrix: WorkingMatrix, rule: Rule, start: LowRank, seed: int = 0) -> None:
        self.matrix, self.rule, self.z = matrix, rule, start
        self._random = np.random.default_rng(seed)
        self._spare: Floats = np.zeros((matrix.shape[1], 0))
        self._levels = Levels(np.zeros(0))
        self._filled: Filled | None = None
        self._loss: float | None = None

    @abstractmethod
    def _advance(self, tolerance: float) -> None: ...

    def step(self, tolerance: float) -> Step:
        before = self.z
        self._advance(tolerance)
        change = self.z.change_from(before)
        if self.rule.finds_rank and change < tolerance:
            self._confirm()
            change = self.z.change_from(before)
        return Step(
            change,
            misfit=self.loss / self.matrix.count,
            singular_values=self.z.lam,
            thresholds=self._levels.tau[: self.z.rank],
            alpha=self._levels.alpha,
            objective=self.rule.objective(self.z.lam, self.loss),
        )

    def estimate(self) -> Estimate:
        return self.matrix.to_estimate(*self.z.balanced())

    @property
    def filled(self) -> Filled:
        if self._filled is None or self._filled.dtype != self.matrix.dtype:
            self._filled = Filled(self.matrix, self.z)
        return self._filled

    @property
    def loss(self) -> float:
        return self.filled.residual.loss if self._loss is None else self._loss

    def _move_to(self, z: LowRank, loss: float | None = None) -> None:
        self.z, self._loss, self._filled = z, loss, None

    def _confirm(self) -> None:
        """Alternating steps can neither revive a component nor quite end one. The SVD can."""
        self._threshold_svd(_CAREFUL if self.z.rank <= HIGHEST_EXACT_RANK else _BRIEF)

    def _threshold_svd(self, accuracy: _Accuracy) -> None:
        """Replace Z by the thresholded SVD of its filled matrix.

        The search starts from Z's own vectors, so however rough it is, the objective cannot rise.
        """
        cols, cap, grows = self.matrix.shape[1], self.rule.rank_cap, self.rule.finds_rank
        wanted = min(cap, self.z.rank + 1) if grows else self.z.rank
        squares = 0.0 if grows else self.filled.squared_norm()
        known = np.hstack([self.z.v, self._spare])
        while wanted:
            width = block_width(wanted + wanted // 8, cols)
            fresh = self._random.standard_normal((cols, max(width - known.shape[1], 0)))
            start = np.hstack([known[:, :width], fresh])
            triples = self.filled.leading(start, wanted, accuracy.tolerance, accuracy.max_steps)
            kept = triples.truncated(cap if grows else wanted)
            self._levels = self.rule.for_filled(kept.lam, squares)
            z = kept._replace(lam=kept.lam - self._levels.tau).without_empty()
            if not (grows and accuracy.widens and wanted <= z.rank and wanted < cap):
                self._spare = triples.v[:, z.rank :]
                self._move_to(z)
                return
            known, wanted = triples.v, min(cap, z.rank + 1 + z.rank // 2)


class SvdSolver(ThresholdSolver):
    """The paper's own iteration. Each step moves about a share p of the way."""

    def _advance(self, tolerance: float) -> None:
        self.matrix.use_float64()
        # Vectors beside a threshold converge slowly, and then count for next to nothing.
        enough = 1e-2 * tolerance**0.5 if self.rule.finds_rank else 0
        self._threshold_svd(_EXACT._replace(tolerance=max(_EXACT.tolerance, enough)))

    def _confirm(self) -> None:
        """Every step is the check."""


class AlsSolver(ThresholdSolver):
    """softImpute-ALS: ridge regressions of the filled matrix on each side in turn."""

    def _advance(self, tolerance: float) -> None:
        self.matrix.use_float64()
        if not self.z.rank:
            self._threshold_svd(_EXACT._replace(tolerance=_CAREFUL.tolerance))
            return
        u = self.z.u
        right = self.filled.transposed_times(u) * self._shrinkage()
        self._move_to(LowRank.over_basis(right, u).transposed())
        v = self.z.v
        self._move_to(LowRank.over_basis(self.filled.times(v) * self._shrinkage(), v))

    def _shrinkage(self) -> Floats:
        self._levels = self.rule.for_estimate(self.z.lam, self.loss)
        return self.z.lam / (self.z.lam + self._levels.tau)


class SweepSolver(ThresholdSolver):
    """The same fixed point, by a ridge regression on the observed entries of each row and col.

    At a fixed point the residual R has R V = U diag(tau) and R'U = V diag(tau). Those are the
    normal equations of ridge regressions with penalties tau / lam.
    """

    _conditioning = 1.0
    _has_singular_rows = False
    _sweeps = 0
    _momentum = 0
    """For how many sweeps it has built up."""
    _previous: LowRank | None = None

    def improve_start(self) -> None:
        """Sweep without the bounds. A spectral start leaves them everywhere, which is dear."""
        if not self.matrix.clips:
            return
        by_row, by_col = (Side(side.entries, None) for side in self.matrix.sides)
        self._move_to(self.z, Residual(by_row, self.z).loss)
        while self._sweeps <= _SWEEPS_BEFORE_MOMENTUM:
            self._sweep((by_row, by_col))
            self._sweeps += 1
        self._move_to(self.z)

    def _advance(self, tolerance: float) -> None:
        self.matrix.ensure_precision(tolerance, self.loss / self.matrix.count, self._conditioning)
        if self.rule.finds_rank:
            # Descent sums its loss from the residuals, which float32 hardly blurs.
            descends = self.z.rank > HIGHEST_EXACT_RANK and not self.matrix.clips
            if tolerance < _FLOAT32_OBJECTIVE and not descends:
                self.matrix.use_float64()
            if not (descends and self.z.rank == self.rule.rank_cap):
                self._threshold_svd(_QUICK)
        previous, self._previous = self._previous, self.z
        self._sweeps += 1
        if previous and previous.rank == self.z.rank > 0 and self._sweeps > _SWEEPS_BEFORE_MOMENTUM:
            self._sweep_with_momentum(previous)
        else:
            self._sweep(overshoot=self._overshoot())

    def _overshoot(self) -> float:
        """How far to go past each regression: Young's best over-relaxation, less 1."""
        is_quadratic = not (self.matrix.clips or self.rule.finds_rank)
        if not (is_quadratic and self._sweeps <= _SWEEPS_BEFORE_MOMENTUM):
            return 0.0
        unknowns = self.z.rank * sum(self.matrix.shape)
        error_left = min(_ERROR_LEFT * unknowns / self.matrix.count, _MOST_ERROR_LEFT)
        return float(2 / (1 + np.sqrt(1 - error_left)) - 1)

    def _sweep_with_momentum(self, previous: LowRank) -> None:
        """Sweep from a point further along the last move. Nesterov's rule, with restarts."""
        z, loss = self.z, self.loss
        tau = self.rule.for_estimate(z.lam, loss).tau
        self._momentum += 1
        ahead = z.extrapolated(previous, self._momentum / (self._momentum + 2))
        self._move_to(ahead, loss)
        self._sweep()
        rose = self.loss / 2 + tau[: self.z.rank] @ self.z.lam > loss / 2 + tau @ z.lam
        turned_back = self.z.change_from(ahead) + self.z.change_from(z) < ahead.change_from(z)
        if rose or turned_back:
            # The next sweep is a plain one, or rows at the bounds can swing for ever.
            self._momentum, self._previous = 0, None
        if self.z.rank < z.rank or (rose and self.rule.finds_rank):
            self._move_to(z, loss)
            self._sweep()

    def _sweep(self, sides: tuple[Side, Side] | None = None, overshoot: float = 0) -> None:
        by_row, by_col = sides or self.matrix.sides
        self._conditioning = 1.0
        self._move_to(*self._half_sweep(by_row, self.z, overshoot))
        transposed, loss = self._half_sweep(by_col, self.z.transposed(), overshoot)
        self._move_to(transposed.transposed(), loss)

    def _half_sweep(self, side: Side, z: LowRank, overshoot: float) -> tuple[LowRank, float | None]:
        if not z.rank:
            return z, None
        self._levels = self.rule.for_estimate(z.lam, self.loss)
        ridge = self._levels.tau / z.lam
        if self._has_singular_rows:
            ridge = np.maximum(ridge, _least_ridge(z))
        fits = regress_rows(side, z, ridge, may_be_rough=self.rule.finds_rank)
        if fits.worst_conditioning > _SINGULAR and not self._has_singular_rows:
            self._has_singular_rows = True
            return self._half_sweep(side, z, overshoot)
        self._conditioning = max(self._conditioning, fits.summed_conditioning / len(z.u))
        if overshoot:
            fits = fits.overshot(z, self.loss, ridge, overshoot)
        return LowRank.over_basis(fits.solutions, z.v), fits.loss


def _least_ridge(z: LowRank) -> Floats:
    """Noiseless data takes the penalties to zero, and rounding would then fill in short rows.

    These outweigh rounding, and weigh weak components more, as the true ones do.
    """
    return np.asarray(_LEAST_RIDGE * z.rank / len(z.v) * np.minimum(z.lam[0] / z.lam, 10) ** 2)
