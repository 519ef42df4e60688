"""The parameters of a fit, defined once for the API, the command line and the library."""

from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, ValidationError, model_validator

from rankfill.errors import InvalidInput
from rankfill.methods.registry import AUTO, METHODS
from rankfill.schemas.base import OneOf, Schema

MethodName = Annotated[str, OneOf(METHODS.keys)]
NamedMethod = Annotated[str, OneOf(lambda: (name for name in METHODS if name != AUTO))]
SolverName = Literal["sweep", "svd", "als"]
Ordering = Literal["value", "relevance"]
EngineName = Literal["local", "dask"]
SignRule = Literal["auto", "exhaustive", "svd", "regression"]

MAX_EXHAUSTIVE_RANK = 20
DEFAULT_HOLDOUT = 0.1

# Strict, so that `true` is not taken for 1.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Level = Annotated[Number, Field(ge=0)]


class FitParams(Schema):
    """How to fit. Every field has a default that needs no tuning."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    method: MethodName = Field("auto", description="`auto` picks the method on a holdout.")
    rank: Annotated[int, Field(strict=True, ge=1)] | Literal["auto", "gap"] = Field(
        "auto",
        description="An integer, `auto`, or `gap` (the scree rule). "
        "For `soft-impute` and `adaptive-bayes` an integer is a cap.",
    )
    solver: SolverName = Field(
        "sweep",
        description="`sweep` is fast, `svd` gives the paper's own iterates, "
        "`als` is softImpute-ALS (`soft-impute` only).",
    )
    signs: SignRule = Field("auto", description="How Adaptive-Impute's start finds its signs.")
    threshold: Level | Literal["auto"] = Field("auto", description="The level of `soft-impute`.")
    thresholds: list[Level] | None = Field(
        None,
        min_length=1,
        description="For `generalized-soft-impute`: one level for each singular value, "
        "largest singular value first. They must not decrease.",
    )
    bounds: tuple[Number, Number] | Literal["auto"] | None = Field(
        "auto",
        description="`[low, high]`, null, or `auto`: the observed range of a rating scale.",
    )
    center: Literal["auto", "none", "offsets"] = Field(
        "auto",
        description="Take out row and col offsets. `auto` is `none` for the paper's methods.",
    )
    scale: Literal["auto", "none", "cols"] = Field(
        "auto",
        description="Standardise cols. `auto` does so when they are in unlike units, "
        "but is `none` for the paper's methods.",
    )
    tolerance: Level | None = Field(
        None, description="Stop at this squared relative change. The default is the method's own."
    )
    max_iterations: Annotated[int, Field(strict=True, ge=0, le=1_000_000)] | None = Field(
        None, description="0 gives the initial estimate. The default is the method's own."
    )
    holdout: Annotated[Number, Field(ge=0, lt=1)] | Literal["auto"] = Field(
        "auto",
        description="Share of entries set aside for scoring. `auto` is 0.1 when something must "
        "be chosen by it, else 0. The served model is always fitted on every entry.",
    )
    holdout_by: Literal["auto", "random", "time"] = Field(
        "auto",
        description="Which entries are set aside. `auto` is `time` for relevance when the "
        "dataset has times, else `random`.",
    )
    recommend_by: Literal["auto", Ordering] = Field(
        "auto",
        description="What orders the model's lists: the predicted `value`, or `relevance`, which "
        "is what a row will try and like. `auto` is `relevance` for interactions, else `value`.",
    )
    liked_from: Number | Literal["auto"] = Field(
        "auto", description="For relevance: the least value that counts as liked."
    )
    refine: Literal["auto", "none"] = Field(
        "auto",
        description="`auto` adds local models to a wide table's, where they do better. "
        "Naming a `method` implies `none`.",
    )
    engine: Literal["auto", EngineName] = Field(
        "auto",
        description="`dask` spreads the entries over a Dask cluster. `auto` is `local`, unless a "
        "job would not fit a worker's memory and the service has a scheduler.",
    )
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = Field(
        0, description="The same data, parameters and seed give the same model."
    )

    @classmethod
    def of(cls, **options: Any) -> Self:
        """Build from keyword options, raising `InvalidInput` instead of pydantic's error."""
        try:
            return cls(**options)
        except ValidationError as error:
            causes = (
                f"{cause['loc'][0]}: {cause['msg']}" if cause["loc"] else str(cause["ctx"]["error"])
                for cause in error.errors()
            )
            raise InvalidInput("; ".join(causes), code="invalid_parameter") from None

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        if isinstance(self.bounds, tuple) and self.bounds[0] >= self.bounds[1]:
            raise ValueError("bounds must be [low, high] with low below high")
        self._check_against_method()
        if self.signs == "exhaustive" and (self.fixed_rank or 0) > MAX_EXHAUSTIVE_RANK:
            raise ValueError(
                f"signs 'exhaustive' tries 2^rank patterns, so rank is at most "
                f"{MAX_EXHAUSTIVE_RANK}; use signs 'auto'"
            )
        self._check_thresholds()
        return self

    def _check_against_method(self) -> None:
        listing = METHODS[self.method]
        if self.solver not in listing.solvers:
            takers = _methods_that(lambda other: self.solver in other.solvers)
            own = " or ".join(map(repr, listing.solvers))
            raise ValueError(f"solver {self.solver!r} is for method {takers} only; use {own}")
        for name in {name for other in METHODS.values() for name in other.own_parameters}:
            is_given = getattr(self, name) != FitParams.model_fields[name].default
            if is_given and name not in listing.own_parameters:
                takers = _methods_that(lambda other, name=name: name in other.own_parameters)
                raise ValueError(f"{name} is for method {takers}; name it, or leave this out")
            if not is_given and name in listing.required:
                raise ValueError(f"method {self.method!r} and {name} go together; give both")

    def _check_thresholds(self) -> None:
        for position, (earlier, later) in enumerate(pairwise(self.thresholds or []), start=1):
            if later < earlier:
                raise ValueError(
                    f"thresholds must not decrease, but thresholds[{position}] is {later:g} after "
                    f"{earlier:g}: shrinking a smaller singular value less can reorder them, and "
                    "the thresholded SVD is then not the minimiser. Sort the list in rising order"
                )

    @property
    def fixed_rank(self) -> int | None:
        """The rank, where it is given as a number."""
        return self.rank if isinstance(self.rank, int) else None

    @property
    def given_rank(self) -> int | None:
        """The highest rank that was asked for, as a number or by the length of `thresholds`."""
        return self.fixed_rank or len(self.thresholds or ()) or None

    @property
    def leaves_a_choice(self) -> bool:
        """Whether a method, a rank or a threshold is still to be chosen on a holdout."""
        chosen = METHODS[self.method].chooses
        return chosen is not None and getattr(self, chosen) == "auto"

    @property
    def holdout_share(self) -> float:
        if self.holdout != "auto":
            return self.holdout
        return DEFAULT_HOLDOUT if self.leaves_a_choice else 0

    def check_data(self, kind: str, has_time: bool) -> None:
        """Refuse, before any work, what a dataset of this kind cannot give."""
        if self.holdout_by == "time" and not has_time:
            raise InvalidInput(
                "holdout_by 'time' needs times, and the dataset has none. Read it with a "
                "time_column, or use holdout_by 'auto'.",
                code="invalid_parameter",
            )
        if kind == "interactions" and self.method != AUTO:
            raise InvalidInput(
                f"method {self.method!r} predicts values, and the dataset holds interactions. "
                "Leave method out, or read the data with kind 'values' and a value_column.",
                code="invalid_parameter",
            )

    def check_shape(self, rows: int, cols: int) -> None:
        """Refuse, before any work, what a matrix of this shape cannot give."""
        largest = min(rows, cols) - 1
        if largest < 1 and self.method != "auto":
            raise InvalidInput(
                f"A {rows} x {cols} matrix has no low-rank structure for {self.method} to find. "
                "Add entries in at least 2 rows and 2 cols, or use method 'auto' for their means.",
                code="matrix_too_small",
            )
        if (self.fixed_rank or 0) > largest:
            raise InvalidInput(
                f"rank {self.rank} is too high for a {rows} x {cols} matrix: "
                f"the largest rank allowed is {largest}. Lower it, or use rank 'auto'.",
                code="rank_too_high",
            )


def _methods_that(holds: Callable[..., bool]) -> str:
    return " or ".join(repr(name) for name, listing in METHODS.items() if holds(listing))
