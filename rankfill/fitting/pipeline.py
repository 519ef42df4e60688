"""The one entry to fitting: check the request, then fit values, local models and relevance."""

from contextlib import AbstractContextManager, nullcontext

from rankfill.dataset import Dataset
from rankfill.entries import check_values
from rankfill.errors import InvalidInput
from rankfill.fitting.dask_limits import check_for_dask
from rankfill.fitting.engines import Engine, on_dask
from rankfill.fitting.memory import cluster_memory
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

    with (
        serial_blas,
        _engine(dataset, params.model_copy(update={"recommend_by": ordering})) as engine,
    ):
        if dataset.kind == "interactions":
            model = fit_interactions(dataset, params, progress, warm_start)
        else:
            model = fit_and_refine(dataset, params, progress, warm_start, engine)
            if ordering == "relevance":
                model = add_relevance(model, params, progress, warm_start)
    model.result.fit_seconds, model.result.engine = progress.seconds, engine.name
    return model


def _engine(dataset: Dataset, params: FitParams) -> AbstractContextManager[Engine]:
    """Only the service knows a budget of memory, so here `auto` is local."""
    if params.engine != "dask":
        return nullcontext(Engine())
    check_for_dask(dataset.shape, len(dataset.entries), params, dataset.kind)
    return on_dask(cluster_memory(len(dataset.entries), params))
