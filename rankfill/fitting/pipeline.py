"""The one entry to fitting: check the request, and fit what it asks for."""

import numpy as np

from rankfill.dataset import Dataset
from rankfill.entries import check_values
from rankfill.errors import InvalidInput
from rankfill.fitting.constant import constant_model
from rankfill.fitting.progress import Listener, Progress
from rankfill.fitting.values import fit_values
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
    params.check_shape(*entries.shape)
    extremes = np.array([entries.values.min(), entries.values.max()])
    check_values(extremes)
    if extremes[0] == extremes[1]:
        return constant_model(dataset, params, progress)
    with serial_blas:
        return fit_values(dataset, params, progress, warm_start).model
