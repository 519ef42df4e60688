"""Warnings: what a user should know before trusting a model."""

from collections.abc import Iterator

import numpy as np

from rankfill.arrays import Ints
from rankfill.fitting.attempt import Attempt
from rankfill.fitting.training import Training
from rankfill.numerics.compiling import inner, kernel
from rankfill.numerics.loop import Outcome
from rankfill.numerics.problem import MOST_CLIPPED_CELLS
from rankfill.schemas.results import Holdout

# An estimate this much larger than the entries has run wild, unless they are too few to tell.
_INFLATED, _ENTRIES_TO_TELL = 1.5, 1000


def about_data(training: Training) -> Iterator[str]:
    entries = training.entries
    starts, cols, _ = entries.arrays()
    groups = _count_groups(
        starts, cols, entries.shape[1], int(np.count_nonzero(training.col_counts))
    )
    if groups > 1:
        yield (
            f"The rows fall into {groups} disconnected groups that share no col. Nothing ties them "
            "together, so values across groups are guesses."
        )
    if training.bounds and training.params.bounds != "auto":
        low, high = training.bounds
        if outside := np.count_nonzero(entries.values < low) + np.count_nonzero(
            entries.values > high
        ):
            yield (
                f"{outside} observed values lie outside the bounds [{low:g}, {high:g}]. They are "
                "fitted as given, but no prediction leaves the bounds."
            )


def about_fit(attempt: Attempt, outcome: Outcome, holdout: Holdout | None) -> Iterator[str]:
    choice, params, rank = attempt.choice, attempt.training.params, len(attempt.singular_values())
    if not outcome.converged:
        yield (
            f"The fit did not converge within {outcome.iterations} iterations. "
            "Raise max_iterations, or loosen tolerance."
        )
    if choice.method == "adaptive-impute":
        if rank < (params.fixed_rank or 0):
            yield f"The data holds only rank {rank}, below the {choice.rank} that was asked for."
        size = _relative_size(attempt)
        if size > _INFLATED and attempt.problem.count >= _ENTRIES_TO_TELL:
            yield (
                f"The filled-in values are {size:,.1f} times as large as the observed ones, which "
                "points to overfitting. Try method 'auto', or a lower rank."
            )
    elif (
        params.rank == "auto"
        and not params.thresholds
        and rank == choice.rank < attempt.problem.shape[1] - 1
    ):
        yield f"The rank reached its default cap of {rank}. Set a higher rank to lift the cap."
    if attempt.training.bounds and not attempt.problem.clips and choice.method != "adaptive-bayes":
        yield (
            f"The matrix has over {MOST_CLIPPED_CELLS:,} cells, so the bounds clip the predictions "
            "only, and not each iteration."
        )
    if holdout and holdout.rmse > holdout.baseline_rmse * (1 + 1e-6):
        remedy = (
            "The data may hold little beyond them: more entries for each row and col would help."
            if choice.method == "adaptive-bayes"
            else "Try method 'auto' or 'adaptive-bayes', a lower rank, or center 'offsets'."
        )
        yield (
            f"The model is worse than the baseline of row and col offsets on the holdout (RMSE "
            f"{holdout.rmse:.4g} against {holdout.baseline_rmse:.4g}). {remedy}"
        )


def _relative_size(attempt: Attempt) -> float:
    """The root mean square of all cells before clipping, over that of the entries."""
    cells = np.prod(attempt.problem.shape)
    return float(np.linalg.norm(attempt.singular_values()) / np.sqrt(cells))


@kernel
def _count_groups(starts: Ints, cols: Ints, size: int, occupied: int) -> int:
    """The number of groups that rows link the occupied cols into, by union-find."""
    parents, groups = np.arange(size), occupied
    for row in range(len(starts) - 1):
        for entry in range(starts[row] + 1, starts[row + 1]):
            first, second = _root(parents, cols[entry - 1]), _root(parents, cols[entry])
            parents[max(first, second)] = min(first, second)
            groups -= first != second
        if groups == 1:
            break
    return groups


@inner
def _root(parents: Ints, col: int) -> int:
    root: int = parents[col]
    while parents[root] != root:
        parents[root] = parents[parents[root]]
        root = parents[root]
    return root
