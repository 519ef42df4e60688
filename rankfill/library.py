"""The library in one call: data in any form in, a model out."""

from typing import Any

from rankfill.dataset import Dataset
from rankfill.fitting import fit
from rankfill.fitting.progress import Listener
from rankfill.model import Model
from rankfill.schemas.features import SIDES
from rankfill.schemas.params import FitParams
from rankfill.schemas.reading import ReadOptions
from rankfill.tables import read_data
from rankfill.tables.features import read_features


def complete(
    data: Any,
    *,
    read: ReadOptions | None = None,
    row_features: Any = None,
    col_features: Any = None,
    on_iteration: Listener | None = None,
    warm_start: Model | None = None,
    **options: Any,
) -> Model:
    """Fit a file, a frame, a sparse matrix, an array with NaN, triples or a `Dataset`.

    Features are a file or a frame with a line for each id. `options` are the fields of
    `FitParams`. The reader's warnings join the result's.
    """
    params = FitParams.of(**options)
    is_read = isinstance(data, Dataset)
    dataset, read_as, warnings = (
        (data, None, []) if is_read else read_data(data, read or ReadOptions())
    )
    for side, source in zip(SIDES, (row_features, col_features), strict=True):
        if source is not None:
            table, more = read_features(source, dataset, side)
            dataset, warnings = dataset.with_features(side, table), warnings + more
    model = fit(dataset, params, on_iteration=on_iteration, warm_start=warm_start)
    model.read_as = read_as
    model.result.warnings[:0] = warnings
    return model
