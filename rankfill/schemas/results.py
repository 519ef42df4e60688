"""What a fit reports, while it runs and when it ends. Errors are in the user's units."""

from typing import Literal

from pydantic import Field

from rankfill.schemas.base import Schema
from rankfill.schemas.params import NamedMethod

StopReason = Literal["tolerance", "max_iterations"]
Basis = Literal["model", "row_only", "col_only", "global"]


class Iteration(Schema):
    """One iteration of one fit. A field is null where it does not apply."""

    seq: int = Field(description="Rises through the job, from 1.")
    phase: Literal["holdout", "fit"] = Field(
        description="`holdout` while candidates are scored, `fit` for the served model."
    )
    method: NamedMethod
    iteration: int = Field(description="Starts again at 1 for each candidate and for the fit.")
    rank: int
    relative_change: float | None = None
    train_rmse: float | None = None
    holdout_rmse: float | None = None
    objective: float | None = Field(None, description="What the softImpute family minimises.")
    alpha: float | None = None
    thresholds: list[float] | None = None
    singular_values: list[float] = Field([])
    seconds: float = Field(description="Since the job's fit began.")


class Scores(Schema):
    """A model's error on known entries."""

    rmse: float
    mae: float
    nmae: float | None = Field(description="`mae` over the range of values; null if that is 0.")
    entries: int


class Evaluation(Scores):
    unknown: int = Field(description="Entries whose row or col the model has not seen.")


class Candidate(Schema):
    """One setting that was scored on the holdout."""

    method: NamedMethod
    rank: int
    threshold: float | None = None
    rmse: float
    mae: float
    nmae: float | None
    chosen: bool = False
    dropped_early: bool = Field(False, description="It was clearly behind, and was not run out.")


class Holdout(Scores):
    """The chosen setting's error on entries that it was not fitted on."""

    baseline_rmse: float = Field(description="The error of row and col offsets alone.")
    baseline_mae: float
    baseline_nmae: float | None
    candidates: list[Candidate]


class FitResult(Schema):
    """The summary of a finished fit, with every `auto` resolved."""

    method: NamedMethod
    rank: int
    converged: bool
    stop_reason: StopReason
    iterations: int
    singular_values: list[float]
    train_rmse: float
    threshold: float | None = None
    bounds: tuple[float, float] | None = None
    center: Literal["none", "offsets"]
    scale: Literal["none", "cols"]
    fit_seconds: float = Field(description="From entries in memory to the finished model.")
    warnings: list[str]
    holdout: Holdout | None = None


class Spectrum(Schema):
    singular_values: list[float] = Field(description="Of the zero-filled matrix, largest first.")
    suggested_rank: int = Field(description="Where the relative gap is largest, after the first.")
