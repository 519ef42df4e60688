"""What is exported as NumPy's arrays."""

import numpy as np

from rankfill.dataset import Dataset, Ids
from rankfill.model import Model
from rankfill.tables.exports.sheets import completed, spans
from rankfill.tables.exports.writers import Array


def id_arrays(dataset: Dataset) -> dict[str, Array]:
    """Fixed-width text, which NumPy loads without pickle."""

    def array(ids: Ids) -> Array:
        longest = max(map(len, ids))
        dtype = np.dtype(f"U{longest}")
        pieces = (np.array(ids.names[span], dtype) for span in spans(len(ids), longest))
        return Array((len(ids),), dtype, pieces)

    return {"row_ids": array(dataset.row_ids), "col_ids": array(dataset.col_ids)}


def completed_arrays(model: Model) -> dict[str, Array]:
    pieces = (values for _, values in completed(model))
    return id_arrays(model.dataset) | {
        "values": Array(model.dataset.shape, np.dtype(float), pieces)
    }


def factor_arrays(model: Model) -> dict[str, Array]:
    estimate = model.estimate
    arrays = id_arrays(model.dataset)
    arrays["mean"] = Array((), np.dtype(float), [np.array(estimate.mean)])
    arrays["bounds"] = Array((2,), np.dtype(float), [np.array(estimate.limits)])
    arrays["col_bounds"] = Array(estimate.col_limits.shape, np.dtype(float), [estimate.col_limits])
    for name in ("row_offsets", "col_offsets", "col_scales", "row_factors", "col_factors"):
        whole = getattr(estimate, name)
        pieces = map(whole.__getitem__, spans(len(whole), whole[0].size))
        arrays[name] = Array(whole.shape, np.dtype(float), pieces)
    return arrays
