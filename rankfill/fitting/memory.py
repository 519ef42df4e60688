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
# A driver marks the entries that are wild or held out, and then the others.
_MASK_BYTES_PER_ENTRY = 3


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


def driver_memory(shape: tuple[int, int], entries: int, params: FitParams) -> int:
    """The same for a process that drives the fit on Dask."""
    return _INTERPRETER_BYTES + _for_factors(shape, params) + _MASK_BYTES_PER_ENTRY * entries


def cluster_memory(entries: int, params: FitParams) -> int:
    """What the shards take on all of a cluster's workers together."""
    return entries * _per_entry(params)


def _for_values(shape: tuple[int, int], entries: int, params: FitParams) -> int:
    return entries * _per_entry(params) + _for_factors(shape, params)


def _per_entry(params: FitParams) -> int:
    per_entry = method_named(params.method).footprint(params).per_entry
    return per_entry + (_HOLDOUT_BYTES_PER_ENTRY if params.holdout_share else 0)


def _for_factors(shape: tuple[int, int], params: FitParams) -> int:
    rank = min(params.given_rank or default_rank_cap(shape), *shape)
    own = method_named(params.method).footprint(params).per_row_or_col
    return sum(shape) * (own + _BYTES_PER_FACTOR * (rank + _SPARE_FACTORS))
