"""The entries that a fit may see, and all that is derived from them before any method runs."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rankfill.entries import Entries
from rankfill.estimate import Estimate
from rankfill.fitting.units import ColMoments, rating_scale
from rankfill.lookups.fallback import covering
from rankfill.methods.protocol import Method
from rankfill.methods.registry import method_named
from rankfill.numerics.baseline import fit_offsets
from rankfill.numerics.working_matrix import WorkingMatrix
from rankfill.schemas.params import FitParams


class Training:
    """Made anew for each set of entries, so that nothing held out reaches the fit it scores."""

    def __init__(self, entries: Entries, params: FitParams) -> None:
        self.entries, self.params = entries, params
        self.row_counts, self.col_counts = entries.row_counts(), entries.col_counts()
        scale = rating_scale(entries.values)
        self.bounds = scale if params.bounds == "auto" else params.bounds

        may_scale = method_named(params.method).adapts_to_data and scale is None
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

    def centres(self, method: Method) -> bool:
        if self.params.center == "auto":
            return method.fits_offsets
        return self.params.center == "offsets"

    def matrix(self, method: Method) -> WorkingMatrix:
        if not self.centres(method):
            origin = replace(self._levels, mean=0.0, col_offsets=np.zeros(self.entries.shape[1]))
        elif method.fits_offsets:
            origin = self._levels
        else:
            origin = self.baseline
        return WorkingMatrix(self.entries, origin)
