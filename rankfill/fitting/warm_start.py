"""Carrying a model over to a newer dataset, id by id."""

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.dataset import UNKNOWN, Dataset
from rankfill.estimate import Estimate
from rankfill.lookups.uncertainty import Uncertainty
from rankfill.model import Model


class WarmStart:
    """The model's estimate at the dataset's positions. A new id starts as an average one."""

    def __init__(self, model: Model, dataset: Dataset) -> None:
        self.result = model.result
        rows = model.dataset.row_ids.positions(dataset.row_ids.names)
        cols = model.dataset.col_ids.positions(dataset.col_ids.names)
        self.overlap = min(np.mean(rows != UNKNOWN), np.mean(cols != UNKNOWN))
        old, doubt = model.estimate, model.parts.uncertainty
        self.estimate = Estimate(
            old.mean,
            _moved(old.row_offsets, rows),
            _moved(old.col_offsets, cols),
            _moved(old.col_scales, cols),
            _moved(old.row_factors, rows),
            _moved(old.col_factors, cols),
        )
        self.uncertainty = doubt and Uncertainty(
            _moved(doubt.row_variances, rows),
            _moved(doubt.col_variances, cols),
            _moved(doubt.row_noise, rows),
            _moved(doubt.col_noise, cols),
        )


def _moved(old: Floats, positions: Ints) -> Floats:
    new = old[positions]
    new[positions == UNKNOWN] = old.mean(axis=0)
    return new
