"""The one iteration loop: a method supplies a step, and this decides when to stop."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from rankfill.arrays import Floats

# Changes below this are float64 rounding.
_LEAST_TOLERANCE = 1e-26


class Step(NamedTuple):
    """What one iteration reports, in the matrix's working unit."""

    change: float
    """The paper's squared relative change."""
    misfit: float
    """The squared residual, as a share of the data's sum of squares."""
    singular_values: Floats
    thresholds: Floats | None = None
    alpha: float | None = None
    objective: float | None = None
    settled: bool = True
    """False while the method has more to try, however small the change."""
    misfit_is_level: bool = False
    """True once further steps have no misfit left to gain."""


@dataclass(frozen=True)
class Stopping:
    """Stop at a change of `tolerance`, and of at most `misfit_share` times the misfit if given.

    The second rule keeps nearly noiseless data going while each step still matters to it.
    """

    tolerance: float
    max_iterations: int
    misfit_share: float | None = None

    def level(self, step: Step) -> float:
        if self.misfit_share is None or step.misfit_is_level:
            return self.tolerance
        return min(self.tolerance, max(self.misfit_share * step.misfit, _LEAST_TOLERANCE))


class Solver(Protocol):
    def step(self, tolerance: float) -> Step:
        """Iterate once, precisely enough for a change of `tolerance` to be measured."""


class Outcome(NamedTuple):
    iterations: int
    converged: bool
    last: Step | None


def iterate(solver: Solver, stopping: Stopping, watch: Callable[[int, Step], bool]) -> Outcome:
    """Step until `stopping` is met. `watch` sees each step, and returns False to give up."""
    step, level = None, stopping.tolerance
    for iteration in range(1, stopping.max_iterations + 1):
        step = solver.step(level)
        level = stopping.level(step)
        converged = step.settled and step.change < level
        if not watch(iteration, step) or converged:
            return Outcome(iteration, converged, step)
    return Outcome(stopping.max_iterations, False, step)
