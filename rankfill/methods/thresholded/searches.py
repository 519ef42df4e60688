"""Which ranks and thresholds are tried, when they are `auto`."""

from dataclasses import replace
from math import inf

import numpy as np

from rankfill.fitting.selection.trials import Selection, Trial
from rankfill.methods.protocol import Choice
from rankfill.methods.thresholded.filled import Filled
from rankfill.methods.thresholded.run import AdaptiveRun, FixedLevelsRun
from rankfill.numerics.linalg import block_width
from rankfill.numerics.loop import Stopping
from rankfill.numerics.low_rank import LowRank
from rankfill.numerics.working_matrix import WorkingMatrix
from rankfill.schemas.params import FitParams

# Along a path each fit starts near its end, and only has to be told from its neighbours.
_ON_A_PATH = Stopping(1e-4, 25, misfit_share=1e-2)
_PATIENCE = 2
_CLIFF = 3.0
_THRESHOLD_RATIO = 0.7
_MOST_THRESHOLDS = 60
_UNDER_WAY = 0.98


def best_rank(selection: Selection, cap: Choice) -> Trial:
    """Adaptive-Impute at growing ranks until it worsens, then between the best's neighbours."""
    training = selection.training
    matrix, stopping = training.matrix(cap.method), _path_stopping(training.params)
    tried: set[int] = set()
    # Only these keep their factors. One that does not tie with the best now never will.
    tying: dict[int, Trial] = {}

    def visit(rank: int, source: Trial | None) -> Trial:
        start = source.low_rank(matrix) if source else None
        run = AdaptiveRun(training, matrix, cap._replace(rank=rank), start)
        tying[rank] = trial = selection.run(
            run, stopping, tying[min(tying)].error if tying else inf
        )
        tried.add(rank)
        least = min(other.error for other in tying.values())
        for beaten in [r for r, other in tying.items() if not selection.ties(other.error, least)]:
            del tying[beaten]
        return trial

    widest = visit(top := 1, None)
    while top < cap.rank and sum(rank > min(tying) for rank in tried) < _PATIENCE:
        below, top = top, min(top + max(top // 2, 1), cap.rank)
        widest = visit(top, widest)
        # A rank that is too high often shows the right one, as a cliff in its own spectrum.
        added = widest.singular_values[below:]
        drops = added[:-1] / added[1:]
        if drops.max(initial=0) > _CLIFF:
            visit(below + 1 + int(drops.argmax()), widest)
    while between := _widest_gap_beside(min(tying), sorted(tried)):
        visit(between, tying[min(tying)])
    return tying[min(tying)]


def _widest_gap_beside(centre: int, ranks: list[int]) -> int | None:
    """The middle of it, if any rank is untried there."""
    place = ranks.index(centre)
    far = max(ranks[max(place - 1, 0) : place + 2], key=lambda rank: abs(rank - centre))
    return (far + centre) // 2 if abs(far - centre) > 1 else None


def best_threshold(selection: Selection, cap: Choice) -> Trial:
    """softImpute down a path of levels, from the smallest that gives zero."""
    training = selection.training
    matrix, stopping = training.matrix(cap.method, cap.rank), _path_stopping(training.params)
    level, z = zero_threshold(matrix), LowRank.zero(*matrix.shape)
    errors: list[float] = []
    for _ in range(_MOST_THRESHOLDS):
        run = FixedLevelsRun(training, matrix, cap._replace(threshold=level), z)
        trial = selection.run(run, stopping)
        if not errors or trial.error < min(errors):
            best = trial
        errors.append(trial.error)
        level, z = level * _THRESHOLD_RATIO, run.solver.z
        # The error falls and then turns. But under bounds the first levels can all clip to one
        # value, and that is no turn.
        first, previous, last = errors[0], errors[-2:][0], errors[-1]
        if last > first or (previous < _UNDER_WAY * first and selection.ties(previous, last)):
            break
    return best


def zero_threshold(matrix: WorkingMatrix) -> float:
    """The smallest level at which softImpute gives zero, in the user's units."""
    cols = matrix.shape[1]
    start = np.random.default_rng(0).standard_normal((cols, block_width(1, cols)))
    triples = Filled(matrix, LowRank.zero(*matrix.shape)).leading(start, 1, 1e-5, 30)
    # The margin covers what the search and float32 leave uncertain.
    return float(triples.lam.max(initial=0)) * matrix.unit * (1 + 1e-5)


def _path_stopping(params: FitParams) -> Stopping:
    if params.max_iterations and params.max_iterations < _ON_A_PATH.max_iterations:
        return replace(_ON_A_PATH, max_iterations=params.max_iterations)
    return _ON_A_PATH
