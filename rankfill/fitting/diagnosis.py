"""Warnings: what a user should know before trusting a model."""

from collections.abc import Iterator

import numpy as np

from rankfill.arrays import Ints
from rankfill.fitting.training import Training
from rankfill.methods.protocol import Run
from rankfill.numerics.compiling import inner, kernel
from rankfill.numerics.loop import Outcome
from rankfill.schemas.results import Holdout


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


def about_fit(run: Run, outcome: Outcome, holdout: Holdout | None) -> Iterator[str]:
    if not outcome.converged:
        yield (
            f"The fit did not converge within {outcome.iterations} iterations. "
            "Raise max_iterations, or loosen tolerance."
        )
    yield from run.warnings()
    if holdout and holdout.rmse > holdout.baseline_rmse * (1 + 1e-6):
        remedy = (
            "The data may hold little beyond them: more entries for each row and col would help."
            if run.choice.method.fits_offsets
            else "Try method 'auto' or 'adaptive-bayes', a lower rank, or center 'offsets'."
        )
        yield (
            f"The model is worse than the baseline of row and col offsets on the holdout (RMSE "
            f"{holdout.rmse:.4g} against {holdout.baseline_rmse:.4g}). {remedy}"
        )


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
