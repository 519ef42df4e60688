"""How much room a fit needs."""

from rankfill.fitting.ranks import default_rank_cap
from rankfill.fitting.refinement import may_refine
from rankfill.methods.local import local_memory
from rankfill.methods.registry import method_named
from rankfill.methods.relevance import relevance_memory
from rankfill.schemas.params import FitParams
from rankfill.schemas.reading import Kind

_INTERPRETER_BYTES = 250_000_000
# A split copies each entry, and marks it.
_HOLDOUT_BYTES_PER_ENTRY = 16
# Eigensolvers keep about a dozen float64 blocks, each a few vectors wider than the rank.
_BYTES_PER_FACTOR, _SPARE_FACTORS = 100, 8
_FILL_BYTES_PER_CELL = 16


def estimate_memory(
    shape: tuple[int, int], entries: int, params: FitParams, kind: Kind = "values"
) -> int:
    """An upper estimate of the peak bytes of a process that fits this."""
    if kind == "interactions":
        return _INTERPRETER_BYTES + relevance_memory(shape, entries)
    needed = _for_values(shape, entries, params)
    if kind == "table" or may_refine(shape, entries, params):
        needed += local_memory(shape) + _FILL_BYTES_PER_CELL * shape[0] * shape[1]
    if params.recommend_by == "relevance":
        needed += relevance_memory(shape, entries)
    return _INTERPRETER_BYTES + needed


def _for_values(shape: tuple[int, int], entries: int, params: FitParams) -> int:
    rank = min(params.given_rank or default_rank_cap(shape), *shape)
    per_entry, per_row_or_col = method_named(params.method).footprint(params)
    if params.holdout_share:
        per_entry += _HOLDOUT_BYTES_PER_ENTRY
    per_row_or_col += _BYTES_PER_FACTOR * (rank + _SPARE_FACTORS)
    return entries * per_entry + sum(shape) * per_row_or_col
