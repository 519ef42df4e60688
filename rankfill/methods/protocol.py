"""What fitting asks of a method. docs/extending.md walks through adding one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from rankfill.arrays import Floats
from rankfill.estimate import Estimate
from rankfill.lookups.fallback import Fallback
from rankfill.lookups.fold_in import RowPrior
from rankfill.lookups.parts import Parts
from rankfill.lookups.uncertainty import Uncertainty
from rankfill.numerics.loop import Solver, Step, Stopping
from rankfill.numerics.working_matrix import WorkingMatrix
from rankfill.schemas.params import FitParams
from rankfill.schemas.results import FitResult

if TYPE_CHECKING:
    from rankfill.fitting.selection.trials import Selection, Trial
    from rankfill.fitting.training import Training
    from rankfill.fitting.warm_start import WarmStart

# Unless the user sets a tolerance, a step must also be this small beside the residual.
_MISFIT_SHARE = 1e-3
# However many factors there are, this share of the entries is taken to be left for the noise.
_LEAST_SPARE = 0.25


class Footprint(NamedTuple):
    """A method's peak memory in bytes, beside its factors."""

    per_entry: int = 48
    per_row_or_col: int = 200


class Method(ABC):
    """A way to complete a matrix. It holds no state: each fit is a `Run`."""

    name: ClassVar[str]
    """As results give it."""
    examples: ClassVar[Mapping[str, Mapping[str, Any]]]
    """Parameters that show each of its ways. Every one must pass the contract suite."""
    warm_ups: ClassVar[tuple[Mapping[str, Any], ...]] = ()
    """Parameters of fits that, together, reach each of its kernels."""
    fits_offsets: ClassVar[bool] = False
    """Whether it finds row and col offsets itself, and so is centred unless told otherwise."""
    adapts_to_data: ClassVar[bool] = False
    """Whether cols get their own units and limits, and wild values are left out, unasked."""
    has_std: ClassVar[bool] = False

    @abstractmethod
    def start(
        self, training: "Training", winner: "Trial | None" = None, warm: "WarmStart | None" = None
    ) -> "Run":
        """A run at the settings of the search's `winner`, or else at those of the parameters."""

    def search(self, selection: "Selection") -> "Trial":
        """Try settings on a holdout, and return the best."""
        return selection.run(self.start(selection.training))

    def inherited(self, earlier: FitResult) -> dict[str, Any]:
        """The parameters that a warm start takes over from an earlier fit by this method."""
        return {"method": self.name, "center": earlier.center, "scale": earlier.scale}

    def footprint(self, params: FitParams) -> Footprint:
        return Footprint()


class Choice(NamedTuple):
    """A method with its settings resolved."""

    method: Method
    rank: int
    """A cap, for the methods that find their rank."""
    threshold: float | None = None


class Run(ABC):
    """One method at one setting on one set of entries: what a trial and the final fit both are."""

    default_stopping: tuple[float, int] = (1e-7, 200)
    """The tolerance, and the most iterations."""
    solver: Solver

    def __init__(self, training: "Training", matrix: WorkingMatrix, choice: Choice) -> None:
        self.training, self.matrix, self.choice = training, matrix, choice

    @abstractmethod
    def estimate(self) -> Estimate:
        """Every cell as it stands, those of empty rows and cols too."""

    @abstractmethod
    def singular_values(self) -> Floats:
        """(rank,), in the working unit."""

    def stopping(self) -> Stopping:
        params, (tolerance, max_iterations) = self.training.params, self.default_stopping
        if params.max_iterations is not None:
            max_iterations = params.max_iterations
        if params.tolerance is not None:
            return Stopping(params.tolerance, max_iterations)
        return Stopping(tolerance, max_iterations, _MISFIT_SHARE)

    def train_rmse(self, step: Step | None) -> float:
        return self.estimate().rmse(self.training.entries)

    def mean_square(self) -> float:
        """Of the residual at the entries, in the working unit."""
        return self.matrix.mean_square_from(self.estimate())

    def uncertainty(self) -> Uncertainty | None:
        """The variances around the estimate, if the method has any."""
        return None

    def parts(self) -> Parts:
        """What is stored. By default, unknown ids get the baseline and new rows start from it."""
        training, matrix, estimate = self.training, self.matrix, self.estimate()
        # Training residuals understate the noise, by the share of entries spent on the factors.
        spent = len(self.singular_values()) * sum(matrix.shape) / matrix.count
        noise = self.mean_square() * matrix.unit**2 / max(1 - spent, _LEAST_SPARE)
        prior = RowPrior.like_known_rows(estimate, training.baseline, training.row_counts, noise)
        return Parts(estimate, Fallback.of_offsets(training.baseline), prior)

    def warnings(self) -> Iterator[str]:
        """What its user should know of the finished run. By default, that the cap held it back."""
        rank, params = len(self.singular_values()), self.training.params
        is_capped = rank == self.choice.rank < self.matrix.shape[1] - 1
        if is_capped and params.rank == "auto" and not params.thresholds:
            yield f"The rank reached its default cap of {rank}. Set a higher rank to lift the cap."
