"""The relevance model as a stage of a fit: alone for interactions, or beside the values."""

from rankfill.dataset import Dataset
from rankfill.fitting.progress import Progress
from rankfill.methods.relevance import RelevanceFit, RelevanceStep, fit_relevance
from rankfill.model import Model
from rankfill.schemas.params import FitParams
from rankfill.schemas.results import FitResult

# `method` can only take its released values. The pattern's truncated SVD is nearest to this one.
_SPECTRAL_METHOD = "soft-impute"


def fit_interactions(
    dataset: Dataset, params: FitParams, progress: Progress, earlier: Model | None
) -> Model:
    (relevance, ranking, warnings), steps = _fit(
        dataset, params, progress, earlier, _SPECTRAL_METHOD
    )
    result = FitResult(
        method=_SPECTRAL_METHOD,
        algorithm="relevance",
        rank=len(relevance.singular_values),
        singular_values=relevance.singular_values.tolist(),
        converged=True,
        stop_reason="tolerance",
        iterations=steps,
        train_rmse=0,
        center="none",
        scale="none",
        recommend_by="relevance",
        ranking=ranking,
        warnings=warnings,
        fit_seconds=progress.seconds,
    )
    return Model(dataset, None, result, relevance)


def add_relevance(
    model: Model, params: FitParams, progress: Progress, earlier: Model | None
) -> Model:
    dataset, result = model.dataset, model.result
    (relevance, result.ranking, warnings), _ = _fit(
        dataset, params, progress, earlier, result.method
    )
    result.recommend_by = "relevance"
    result.algorithm += " + relevance"
    result.warnings += warnings
    return Model(dataset, model.parts, result, relevance, model.local)


def _fit(
    dataset: Dataset, params: FitParams, progress: Progress, earlier: Model | None, method: str
) -> tuple[RelevanceFit, int]:
    """The fit, and how many steps it reported."""
    steps = 0

    def report(step: RelevanceStep) -> None:
        nonlocal steps
        steps += 1
        progress.report_relevance(method, steps, *step)

    # As for values, a holdout that is given as a number asks for the choice to be made afresh.
    inherits = earlier is not None and params.holdout in ("auto", 0)
    fitted = fit_relevance(
        dataset,
        liked_from=params.liked_from,
        holdout_by=params.holdout_by,
        holdout=params.holdout,
        seed=params.seed,
        report=report,
        earlier=earlier.relevance if earlier and inherits else None,
    )
    return fitted, steps
