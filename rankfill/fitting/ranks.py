"""How far a fit's rank may grow."""

from rankfill.fitting.scree import scree_rank
from rankfill.fitting.training import Training
from rankfill.methods.protocol import Method

_LOWEST_DEFAULT_CAP, _HIGHEST_DEFAULT_CAP = 30, 254
# Without a rank from the user, the factors of both sides hold at most this many numbers.
_DEFAULT_FACTOR_NUMBERS = 16_000_000


def default_rank_cap(shape: tuple[int, int]) -> int:
    affordable = _DEFAULT_FACTOR_NUMBERS // sum(shape)
    return min(max(affordable, _LOWEST_DEFAULT_CAP), _HIGHEST_DEFAULT_CAP)


def rank_cap(training: Training, method: Method, most: int | None = None) -> int:
    """What `rank` asks for. `most` defaults to what leaves one singular value for the noise."""
    params, shape = training.params, training.entries.shape
    most = min(shape) - 1 if most is None else most
    if params.rank == "gap":
        return min(scree_rank(training.matrix(method)), most)
    return min(params.given_rank or default_rank_cap(shape), most)
