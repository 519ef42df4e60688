"""The library in one call: data in any form in, a model out."""

from typing import Any

from rankfill.dataset import Dataset
from rankfill.fitting import fit
from rankfill.fitting.progress import Listener
from rankfill.model import Model
from rankfill.schemas.params import FitParams
from rankfill.schemas.reading import ReadOptions
from rankfill.tables import read_data


def complete(
    data: Any,
    *,
    read: ReadOptions | None = None,
    on_iteration: Listener | None = None,
    warm_start: Model | None = None,
    **options: Any,
) -> Model:
    """Fit a file, a frame, a sparse matrix, an array with NaN, triples or a `Dataset`.

    `options` are the fields of `FitParams`. The reader's warnings join the result's.
    """
    params = FitParams.of(**options)
    if isinstance(data, Dataset):
        return fit(data, params, on_iteration=on_iteration, warm_start=warm_start)
    reading = read_data(data, read or ReadOptions())
    model = fit(reading.dataset, params, on_iteration=on_iteration, warm_start=warm_start)
    model.read_as = reading.read_as
    model.result.warnings[:0] = reading.warnings
    return model
