"""The entries that a fit may see, and all that is derived from them before any method runs."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rankfill.arrays import Mask
from rankfill.estimate import Estimate
from rankfill.features.design import Design
from rankfill.fitting.units import Units, rating_scale
from rankfill.lookups.fallback import covering
from rankfill.methods.protocol import Method
from rankfill.numerics.baseline import fit_offsets
from rankfill.numerics.shards import Shards
from rankfill.numerics.summaries import mean_value
from rankfill.numerics.working_matrix import WorkingMatrix
from rankfill.schemas.params import FitParams

Designs = tuple[Design | None, Design | None]


class Training:
    """Made anew for each set of entries, so that nothing held out reaches the fit it scores."""

    def __init__(
        self, entries: Shards, params: FitParams, adapts: bool, designs: Designs = (None, None)
    ) -> None:
        """With `adapts`, cols get their own units and limits where the parameters say `auto`."""
        self.entries, self.params, self.adapts, self.designs = entries, params, adapts, designs
        self.row_counts, self.col_counts = entries.row_counts(), entries.col_counts()
        self.bounds, col_bounds = None if params.bounds == "auto" else params.bounds, None
        if params.bounds == "auto" and adapts:
            self.bounds, col_bounds = self.units.scale, self.units.limits()
        elif params.bounds == "auto":
            self.bounds = rating_scale(entries)

        may_scale = params.scale == "auto" and adapts
        self.scaled = params.scale == "cols" or (may_scale and self.units.are_unlike)
        if self.scaled:
            levels = self.units.standardiser(self.bounds)
        else:
            levels = Estimate.constant(mean_value(entries), entries.shape, self.bounds)
        self._levels = replace(levels, col_bounds=col_bounds)

    def where(self, keep: Mask) -> "Training":
        return Training(self.entries.where(keep), self.params, self.adapts, self.designs)

    @cached_property
    def units(self) -> Units:
        return Units(self.entries)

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

    def matrix(self, method: Method, rank_cap: int = 1) -> WorkingMatrix:
        if not self.centres(method):
            origin = replace(self._levels, mean=0.0, col_offsets=np.zeros(self.entries.shape[1]))
        elif method.fits_offsets:
            origin = self._levels
        else:
            origin = self.baseline
        return WorkingMatrix(self.entries, origin, rank_cap)
