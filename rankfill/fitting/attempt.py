"""One method at one setting, on one set of entries: what selection and the final fit both run."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from rankfill.arrays import Floats
from rankfill.estimate import Estimate
from rankfill.fitting.training import Training
from rankfill.lookups.parts import Parts
from rankfill.numerics.loop import Solver, Step, Stopping
from rankfill.numerics.problem import Problem
from rankfill.schemas.params import NamedMethod

# Unless the user sets a tolerance, a step must also be this small beside the residual.
_MISFIT_SHARE = 1e-3


class Choice(NamedTuple):
    """A method with its settings resolved."""

    method: NamedMethod
    rank: int
    """The rank of Adaptive-Impute, and a cap for the others."""
    threshold: float | None = None


class Attempt(ABC):
    default_stopping: tuple[float, int]
    solver: Solver

    def __init__(self, training: Training, problem: Problem, choice: Choice) -> None:
        self.training, self.problem, self.choice = training, problem, choice

    def stopping(self) -> Stopping:
        params, (tolerance, max_iterations) = self.training.params, self.default_stopping
        if params.max_iterations is not None:
            max_iterations = params.max_iterations
        if params.tolerance is not None:
            return Stopping(params.tolerance, max_iterations)
        return Stopping(tolerance, max_iterations, _MISFIT_SHARE)

    def known_train_rmse(self, step: Step) -> float | None:
        """The training error, where the step has already measured it."""
        return None

    @abstractmethod
    def estimate(self) -> Estimate:
        """Every cell as it stands, those of empty rows and cols too."""

    @abstractmethod
    def singular_values(self) -> Floats:
        """In the working unit."""

    @abstractmethod
    def parts(self) -> Parts: ...
