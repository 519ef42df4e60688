"""The library in one call: data in any form in, a model out."""

from typing import Any

from rankfill.dataset import Dataset
from rankfill.errors import InvalidInput
from rankfill.fitting import fit
from rankfill.fitting.progress import Listener
from rankfill.model import Model
from rankfill.schemas.features import SIDES
from rankfill.schemas.params import FitParams
from rankfill.schemas.reading import ReadAs, ReadOptions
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
    dataset, read_as, warnings = _read(data, read or ReadOptions(), params)
    for side, source in zip(SIDES, (row_features, col_features), strict=True):
        if source is not None:
            table, more = read_features(source, dataset, side)
            dataset, warnings = dataset.with_features(side, table), warnings + more
    model = fit(dataset, params, on_iteration=on_iteration, warm_start=warm_start)
    model.read_as = read_as
    model.result.warnings[:0] = warnings
    return model


def _read(
    data: Any, options: ReadOptions, params: FitParams
) -> tuple[Dataset, ReadAs | None, list[str]]:
    if isinstance(data, Dataset):
        return data, None, []
    is_dask_frame = hasattr(data, "__dask_graph__") and hasattr(data, "columns")
    if not is_dask_frame:
        return read_data(data, options)
    if params.engine != "dask":
        raise InvalidInput(
            "A Dask frame is fitted with engine='dask'. To fit it here, give its .compute().",
            code="invalid_parameter",
        )
    # Imported here: Arrow and the bucket's client are slow to load, and few calls need them.
    from rankfill.sources.reading import read_frame

    return read_frame(data, options)
