"""The entries that a fit may see, and all that is derived from them before any method runs."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rankfill.entries import Entries
from rankfill.estimate import Estimate
from rankfill.fitting.units import ColMoments, rating_scale
from rankfill.lookups.fallback import covering
from rankfill.numerics.baseline import fit_offsets
from rankfill.numerics.problem import Problem
from rankfill.schemas.params import FitParams, NamedMethod


class Training:
    """Made anew for each set of entries, so that nothing held out reaches the fit it scores."""

    def __init__(self, entries: Entries, params: FitParams) -> None:
        self.entries, self.params = entries, params
        self.row_counts, self.col_counts = entries.row_counts(), entries.col_counts()
        scale = rating_scale(entries.values)
        self.bounds = scale if params.bounds == "auto" else params.bounds

        may_scale = params.method in ("auto", "adaptive-bayes") and scale is None
        self.scaled = params.scale == "cols"
        self._levels = Estimate.constant(float(entries.values.mean()), entries.shape, self.bounds)
        if self.scaled or (params.scale == "auto" and may_scale):
            moments = ColMoments(entries)
            if self.scaled or moments.unlike():
                self.scaled, self._levels = True, moments.standardiser(self.bounds)

    @cached_property
    def baseline(self) -> Estimate:
        return fit_offsets(self.entries, self._levels, self.col_counts)

    def covering(self, estimate: Estimate) -> Estimate:
        """The estimate, with the baseline wherever a row or col has no entries."""
        return covering(estimate, self.baseline, self.row_counts == 0, self.col_counts == 0)

    def centres(self, method: NamedMethod) -> bool:
        if self.params.center == "auto":
            return method == "adaptive-bayes"
        return self.params.center == "offsets"

    def problem(self, method: NamedMethod) -> Problem:
        if not self.centres(method):
            origin = replace(self._levels, mean=0.0, col_offsets=np.zeros(self.entries.shape[1]))
        elif method == "adaptive-bayes":
            origin = self._levels  # It fits the offsets itself.
        else:
            origin = self.baseline
        return Problem(self.entries, origin)
