"""What a fit reports, while it runs and when it ends. Errors are in the user's units."""

from typing import Literal, Self

from pydantic import Field, model_validator

from rankfill.schemas.base import Schema
from rankfill.schemas.live import Promotion
from rankfill.schemas.params import EngineName, NamedMethod, Ordering
from rankfill.schemas.ranking import Ranking
from rankfill.schemas.tables import ColumnScore, Refinement

StopReason = Literal["tolerance", "max_iterations"]
Basis = Literal["model", "row_only", "col_only", "global"]
FromFeatures = Literal["row", "col", "both"]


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
    stage: Literal["values", "relevance"] = Field("values", description="Which model is fitted.")
    label: str | None = Field(None, description="What the relevance stage is doing.")
    holdout_ndcg: float | None = None


class Scores(Schema):
    """A model's error on known entries."""

    rmse: float
    mae: float
    nmae: float | None = Field(description="`mae` over the range of values; null if that is 0.")
    entries: int


class Evaluation(Scores):
    unknown: int = Field(description="Entries whose row or col the model has not seen.")
    ranking: Ranking | None = Field(
        None,
        exclude_if=lambda ranking: ranking is None,
        description="How well the lists find the liked entries. It is given if the model has "
        "relevance, or if `n` or `liked_from` was.",
    )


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

    method: NamedMethod = Field(
        description="Of the linear model of the values. Interactions have none: there it is "
        "`soft-impute`, and `rank` and `singular_values` are those of the pattern's SVD."
    )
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
    chosen_on: int | None = Field(
        None, description="How many entries there were when a holdout last chose the settings."
    )
    algorithm: str = Field("", description="All that was fitted, in words.")
    recommend_by: Ordering = "value"
    ranking: Ranking | None = Field(None, description="The lists' scores on the holdout.")
    engine: EngineName = Field("local", description="Where it was fitted.")
    refinement: Refinement | None = None
    promotion: Promotion | None = None
    columns: list[ColumnScore] = Field([], description="For a table: how far to trust each col.")

    @model_validator(mode="after")
    def _name_the_algorithm(self) -> Self:
        self.algorithm = self.algorithm or self.method
        return self


class Spectrum(Schema):
    singular_values: list[float] = Field(description="Of the zero-filled matrix, largest first.")
    suggested_rank: int = Field(description="Where the relative gap is largest, after the first.")
