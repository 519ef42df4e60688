"""The one entry to fitting: check the request, then fit values, local models and relevance."""

from rankfill.dataset import Dataset
from rankfill.entries import check_values
from rankfill.errors import InvalidInput
from rankfill.fitting.progress import Listener, Progress
from rankfill.fitting.refinement import fit_and_refine
from rankfill.fitting.relevance import add_relevance, fit_interactions
from rankfill.model import Model
from rankfill.numerics.threads import serial_blas
from rankfill.schemas.params import FitParams


def fit(
    dataset: Dataset,
    params: FitParams | None = None,
    *,
    on_iteration: Listener | None = None,
    warm_start: Model | None = None,
) -> Model:
    """Complete a dataset. An exception from `on_iteration` ends the fit, and passes through."""
    progress, params, entries = Progress(on_iteration), params or FitParams(), dataset.entries
    if not len(entries):
        raise InvalidInput("The dataset has no entries. Give at least one.", code="no_entries")
    params.check_data(dataset.kind, has_time=dataset.times is not None)
    params.check_shape(*entries.shape)
    check_values(entries.values)
    ordering = params.recommend_by
    if ordering == "auto" and warm_start:
        ordering = warm_start.result.recommend_by

    with serial_blas:
        if dataset.kind == "interactions":
            model = fit_interactions(dataset, params, progress, warm_start)
        else:
            model = fit_and_refine(dataset, params, progress, warm_start)
            if ordering == "relevance":
                model = add_relevance(model, params, progress, warm_start)
    model.result.fit_seconds = progress.seconds
    return model
