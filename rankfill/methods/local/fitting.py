"""Fitting the local model, and setting it against the linear one."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.methods.local.model import LocalModel
from rankfill.methods.local.panel import Panel
from rankfill.methods.local.planning import draw_folds, group_cols, sample_rows, suits
from rankfill.methods.local.verdict import Contest, LinearHoldout
from rankfill.numerics.threads import serial_blas
from rankfill.schemas.tables import ColumnScore, Refinement

# Only the linear model goes beyond a col's range, and it may by this share of the range.
_MARGIN = 0.25


class LocalStep(NamedTuple):
    label: str
    holdout_error: float | None
    """The RMSE of numbers so far, in standard deviations."""


class LocalFit(NamedTuple):
    model: LocalModel | None
    """None if the linear model is as good everywhere, and there are no categories."""
    refinement: Refinement
    scores: list[ColumnScore]


def fit_local(
    cells: Floats,
    label_counts: Ints,
    linear: LinearHoldout | None,
    *,
    holdout: float | Literal["auto"] = "auto",
    seed: int = 0,
    report: Callable[[LocalStep], object] = lambda step: None,
    refine: bool = True,
) -> LocalFit:
    """Fit (rows, cols) cells with NaN for gaps. Col j is a number if `label_counts[j]` is 0.

    Otherwise it holds the codes of that many labels. Unless asked to `refine`, numbers are left to
    the linear model. The experts are weighed on held-out cells, even if `holdout` is 0.
    """
    label_counts, random = np.asarray(label_counts, np.int64), np.random.default_rng(seed)
    missing = np.isnan(cells).mean(axis=0)
    lows, highs = np.fmin.reduce(cells, axis=0), np.fmax.reduce(cells, axis=0)
    rows = sample_rows(cells, label_counts, random)
    sample, linear = cells[rows], linear and linear.of_rows(rows, len(cells))
    usual, scales = _usual_and_scales(sample, label_counts)
    # Rounding gives a constant col a tiny deviation, so its range is asked too.
    varies = (np.fmin.reduce(sample, axis=0) < np.fmax.reduce(sample, axis=0)) & (scales > 0)
    refine = refine and suits(sample.shape, sample.size)

    rival_cells = np.zeros(sample.shape, bool)
    if linear:
        rival_cells[linear.rows, linear.cols] = True
    folds = draw_folds(~np.isnan(sample), rival_cells, holdout, random)
    panels, rehearsals = [], []
    with serial_blas:
        for cols in group_cols(sample, label_counts, varies, numbers_too=refine):
            report(LocalStep("fitting local models", None))
            panel, rehearsal = Panel.fit(sample, label_counts, cols, folds, seed, refine)
            panels.append(panel)
            rehearsals.append(rehearsal)

    contest = Contest(sample, label_counts, np.where(varies, scales, 1), rehearsals, linear)
    is_number = label_counts == 0
    weights = contest.linear_weights() if refine else is_number.astype(float)
    weights[is_number & ~varies] = (lows != highs)[is_number & ~varies] | (not refine)
    refined = int(np.sum(is_number & varies & (weights < 1)))
    errors = contest.errors(weights)
    report(LocalStep("weighed against the linear model", errors[0]))
    refinement = Refinement(
        kept=refined > 0,
        refined_cols=refined,
        category_cols=int(np.sum(~is_number)),
        holdout_error=errors[0],
        linear_error=errors[1],
    )
    limits = _limits(lows, highs, label_counts)
    model = LocalModel(label_counts, weights, usual, *limits, tuple(panels))
    is_needed = refinement.kept or refinement.category_cols
    return LocalFit(model if is_needed else None, refinement, contest.scores(weights, missing))


def _usual_and_scales(cells: Floats, label_counts: Ints) -> tuple[Floats, Floats]:
    """Each col's mean or commonest label, and its standard deviation. An empty col has 0."""
    counts = np.maximum(np.sum(~np.isnan(cells), axis=0), 1)
    usual = np.nansum(cells, axis=0) / counts
    scales = np.sqrt(np.nansum((cells - usual) ** 2, axis=0) / counts)
    for col in np.flatnonzero(label_counts):
        codes = cells[~np.isnan(cells[:, col]), col].astype(int)
        usual[col] = np.bincount(codes, minlength=1).argmax()
    return usual, scales


def _limits(lows: Floats, highs: Floats, label_counts: Ints) -> tuple[Floats, Floats]:
    """The range of each col's fills, from that of its values. A col keeps to its side of zero."""
    margins = _MARGIN * (highs - lows)
    least = np.where(lows >= 0, np.maximum(lows - margins, 0), lows - margins)
    most = np.where(highs <= 0, np.minimum(highs + margins, 0), highs + margins)
    least, most = np.nan_to_num(least, nan=-np.inf), np.nan_to_num(most, nan=np.inf)
    return np.where(label_counts, 0, least), np.where(label_counts, label_counts - 1, most)


def warm_up() -> None:
    """Compile each kernel, or load it from numba's cache."""
    cells = np.random.default_rng(0).random((20, 3))
    fit_local(cells, np.zeros(3, np.int64), None)
