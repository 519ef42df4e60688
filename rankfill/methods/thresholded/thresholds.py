"""How singular values are shrunk. This is all that tells the paper's methods apart."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from rankfill.arrays import Floats


class Levels(NamedTuple):
    tau: Floats
    alpha: float | None = None


class Rule(Protocol):
    @property
    def rank_cap(self) -> int: ...

    @property
    def finds_rank(self) -> bool:
        """Whether the rank follows from the thresholds, and so must be able to grow."""

    def for_filled(self, sigma: Floats, squares: float) -> Levels:
        """Thresholds for the filled matrix's leading singular values, given its squared norm."""

    def for_estimate(self, lam: Floats, loss: float) -> Levels:
        """The thresholds under which an estimate with this residual would be a fixed point."""

    def objective(self, lam: Floats, loss: float) -> float | None: ...


@dataclass(frozen=True)
class Adaptive:
    """Algorithm 2: tau_i = sigma_i - sqrt(sigma_i^2 - alpha), alpha the mean trailing square."""

    rank_cap: int
    cols: int
    finds_rank = False

    def for_filled(self, sigma: Floats, squares: float) -> Levels:
        alpha = max(squares - float(sigma @ sigma), 0.0) / (self.cols - len(sigma))
        return Levels(sigma - np.sqrt(np.maximum(sigma**2 - alpha, 0)), alpha)

    def for_estimate(self, lam: Floats, loss: float) -> Levels:
        """Solve alpha (d - r) + sum tau^2 = loss, where tau = sqrt(lam^2 + alpha) - lam."""
        trailing = self.cols - len(lam)
        alpha = loss / trailing
        # The left side is convex and rising in alpha, so Newton's steps fall straight to the root.
        for _ in range(50):
            sigma = np.sqrt(lam**2 + alpha)
            tau = alpha / (sigma + lam)
            excess = alpha * trailing + float(tau @ tau) - loss
            if excess <= 1e-12 * loss:
                break
            alpha -= excess / (trailing + float(np.sum(tau / sigma)))
        return Levels(tau, alpha)

    def objective(self, lam: Floats, loss: float) -> None:
        return None


@dataclass(frozen=True)
class Fixed:
    """Section 4: a level for each singular value, never falling. Equal ones give softImpute."""

    levels: Floats
    finds_rank = True

    @property
    def rank_cap(self) -> int:
        return len(self.levels)

    def for_filled(self, sigma: Floats, squares: float) -> Levels:
        return Levels(self.levels[: len(sigma)])

    def for_estimate(self, lam: Floats, loss: float) -> Levels:
        return Levels(self.levels[: len(lam)])

    def objective(self, lam: Floats, loss: float) -> float:
        return loss / 2 + float(self.levels[: len(lam)] @ lam)
