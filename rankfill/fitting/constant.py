"""The model of data in which nothing varies, which leaves a solver nothing to divide by."""

from dataclasses import replace

import numpy as np

from rankfill.entries import Entries
from rankfill.estimate import Estimate
from rankfill.fitting.progress import Progress
from rankfill.fitting.values import FittedValues
from rankfill.lookups.fallback import Fallback
from rankfill.lookups.fold_in import RowPrior
from rankfill.lookups.parts import Parts
from rankfill.lookups.uncertainty import Uncertainty
from rankfill.methods.registry import method_named
from rankfill.schemas.params import FitParams
from rankfill.schemas.results import FitResult


def fit_constant(entries: Entries, params: FitParams, progress: Progress) -> FittedValues:
    rows, cols = entries.shape
    value, method = float(entries.values[0]), method_named(params.method)
    bounds = None if params.bounds == "auto" else params.bounds
    estimate = Estimate.constant(value, entries.shape, bounds)
    prior = RowPrior.certain()
    parts = Parts(estimate, Fallback.of_offsets(estimate), prior)
    if method.has_std:
        certain = Uncertainty(
            np.zeros((rows, 1)), np.zeros((cols, 1)), np.zeros(rows), np.ones(cols)
        )
        parts = replace(
            parts,
            uncertainty=certain,
            fallback_std=Fallback(np.zeros(rows + 1), np.zeros(cols + 1)),
        )
    result = FitResult(
        method=method.name,
        rank=0,
        converged=True,
        stop_reason="tolerance",
        iterations=0,
        singular_values=[],
        train_rmse=estimate.rmse(entries),
        bounds=bounds,
        center="offsets",
        scale="none",
        warnings=[f"Nothing varies: every value is {value:g}, and so is every prediction."],
        fit_seconds=progress.seconds,
    )
    return FittedValues(parts, result)
