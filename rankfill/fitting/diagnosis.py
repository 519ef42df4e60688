"""Warnings: what a user should know before trusting a model."""

from collections.abc import Iterator

import numpy as np

from rankfill.arrays import Ints, Mask
from rankfill.dataset import Dataset
from rankfill.estimate import Estimate
from rankfill.fitting.training import Training
from rankfill.fitting.units import is_table
from rankfill.methods.protocol import Run
from rankfill.methods.registry import AUTO
from rankfill.numerics.compiling import hot_kernel, inner
from rankfill.numerics.loop import Outcome
from rankfill.numerics.summaries import count_outside
from rankfill.schemas.results import Holdout

_MOST_NAMED = 20
_MOST_SCANNED = 100_000


def about_data(dataset: Dataset, training: Training) -> Iterator[str]:
    entries = dataset.entries
    starts, cols, _ = entries.arrays()
    groups = _count_groups(
        starts, cols, np.arange(entries.shape[1]), int(np.count_nonzero(training.col_counts))
    )
    if groups > 1:
        yield (
            f"The rows fall into {groups} disconnected groups that share no col. Nothing ties them "
            "together, so values across groups are guesses."
        )
    if training.bounds and training.params.bounds != "auto":
        low, high = training.bounds
        if outside := count_outside(training.entries, low, high):
            yield (
                f"{outside} observed values lie outside the bounds [{low:g}, {high:g}]. They are "
                "fitted as given, but no prediction leaves the bounds."
            )


def about_cols(dataset: Dataset, training: Training, estimate: Estimate) -> Iterator[str]:
    """A table's cols that nothing is known of, and those filled far beyond their own values."""
    if not is_table(training.entries):
        return
    has_features = dataset.col_features.described if dataset.col_features else False
    is_empty = (training.col_counts == 0) & (dataset.label_counts() == 0)
    if (empty := is_empty & np.logical_not(has_features)).any():
        yield (
            f"There is no value in col {_named(dataset, empty)}. Any that is predicted there is "
            "borrowed from the other cols, and may mean nothing."
        )
    # Limits rule this out, and on a rating scale the cols share their range.
    if estimate.col_bounds is not None or training.bounds or len(training.entries) > _MOST_SCANNED:
        return
    units, gaps = training.units, np.isnan(dataset.entries.dense())
    fills, widths = estimate.block(0, len(gaps)), units.highs - units.lows
    with np.errstate(invalid="ignore"):
        beyond = np.maximum(units.lows - fills, fills - units.highs) > widths
    if (stretched := np.any(beyond & gaps, axis=0) & ~is_empty).any():
        yield (
            f"Some fills of col {_named(dataset, stretched)} lie far outside its observed range. "
            "Check them, or set `bounds`."
        )


def _named(dataset: Dataset, cols: Mask) -> str:
    names = [repr(dataset.col_ids[col][:60]) for col in np.flatnonzero(cols).tolist()]
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def about_fit(run: Run, outcome: Outcome, holdout: Holdout | None) -> Iterator[str]:
    if not outcome.converged:
        yield (
            f"The fit did not converge within {outcome.iterations} iterations. "
            "Raise max_iterations, or loosen tolerance."
        )
    yield from run.warnings()
    params = run.training.params
    # `auto` has weighed this itself, unless it was told not to use offsets.
    is_weighed = params.method == AUTO and params.center != "none"
    if holdout and holdout.rmse > holdout.baseline_rmse * (1 + 1e-6) and not is_weighed:
        remedies = {
            "method 'auto'": params.method != AUTO,
            "a lower rank": params.fixed_rank is not None,
            "center 'offsets'": not run.training.centres(run.choice.method),
        }
        remedy = f"Try {' or '.join(remedy for remedy, applies in remedies.items() if applies)}."
        yield (
            f"The model is worse than the baseline of row and col offsets on the holdout (RMSE "
            f"{holdout.rmse:.4g} against {holdout.baseline_rmse:.4g}). {remedy}"
        )


@hot_kernel
def _count_groups(starts: Ints, cols: Ints, parents: Ints, occupied: int) -> int:
    """The number of groups that rows link the occupied cols into, by union-find."""
    groups = occupied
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
