"""How much room a fit needs."""

from rankfill.fitting.ranks import default_rank_cap
from rankfill.methods.registry import method_named
from rankfill.schemas.params import FitParams

_INTERPRETER_BYTES = 250_000_000
# A split copies each entry, and marks it.
_HOLDOUT_BYTES_PER_ENTRY = 16
# Eigensolvers keep about a dozen float64 blocks, each a few vectors wider than the rank.
_BYTES_PER_FACTOR, _SPARE_FACTORS = 100, 8


def estimate_memory(shape: tuple[int, int], entries: int, params: FitParams) -> int:
    """An upper estimate of the peak bytes of a process that fits this."""
    rank = min(params.given_rank or default_rank_cap(shape), *shape)
    per_entry, per_row_or_col = method_named(params.method).footprint(params)
    if params.holdout_share:
        per_entry += _HOLDOUT_BYTES_PER_ENTRY
    per_row_or_col += _BYTES_PER_FACTOR * (rank + _SPARE_FACTORS)
    return _INTERPRETER_BYTES + entries * per_entry + sum(shape) * per_row_or_col
