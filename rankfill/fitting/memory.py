"""How much room a fit needs, and how far its rank may grow unasked."""

from rankfill.methods.bayes.solver import FIRST_RANK
from rankfill.schemas.params import FitParams

_HIGHEST_DEFAULT_RANK = 254
# Without a rank from the user, the factors of both sides hold at most this many numbers.
_DEFAULT_FACTOR_NUMBERS = 16_000_000
_INTERPRETER_BYTES = 250_000_000


def default_rank_cap(shape: tuple[int, int]) -> int:
    return min(max(_DEFAULT_FACTOR_NUMBERS // sum(shape), FIRST_RANK), _HIGHEST_DEFAULT_RANK)


def estimate_memory(shape: tuple[int, int], entries: int, params: FitParams) -> int:
    """An upper estimate of the peak bytes of a process that fits this."""
    rank = params.fixed_rank or len(params.thresholds or ()) or default_rank_cap(shape)
    rank = min(rank, min(shape))
    plain_sweeps = params.method == "adaptive-impute" and params.solver == "sweep"
    per_entry = 32 if plain_sweeps else 48
    if params.holdout != 0 and (params.holdout != "auto" or params.leaves_a_choice):
        per_entry += 16
    per_line = 200 + 100 * (rank + 8) + 2000 * (params.method in ("auto", "adaptive-bayes"))
    return _INTERPRETER_BYTES + entries * per_entry + sum(shape) * per_line
