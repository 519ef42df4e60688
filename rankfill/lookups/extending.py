"""A fit's parts for a dataset that has gained ids or features, but no entries, since."""

from dataclasses import replace

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.dataset import Dataset
from rankfill.lookups.fallback import Fallback
from rankfill.lookups.parts import Parts
from rankfill.schemas.features import Side


def extended(parts: Parts, dataset: Dataset) -> Parts:
    """New ids come last. Each id with features and no entries is placed by its features."""
    return _with_cols(_with_rows(parts, dataset), dataset)


def _placed(
    parts: Parts, dataset: Dataset, side: Side, counts: Ints
) -> tuple[Ints, Floats, Floats]:
    """The ids that features place, their (offset, factors), and the variances of those."""
    prior, features = parts.feature_prior(side), dataset.features(side)
    if prior is None or features is None:
        size = 1 + parts.estimate.row_factors.shape[1]
        return np.empty(0, int), np.empty((0, size)), np.empty(size)
    placed = np.flatnonzero(features.described & (counts == 0))
    return placed, prior.means(features.design.matrix[placed]), prior.variances


def _with_rows(parts: Parts, dataset: Dataset) -> Parts:
    counts, estimate = dataset.entries.row_counts(), parts.estimate
    placed, means, variances = _placed(parts, dataset, "row", counts)
    if not len(placed) and len(counts) == estimate.shape[0]:
        return parts

    def grown(old: Floats, new: Floats | float) -> Floats:
        return _grown(old, len(counts), placed, new)

    # Beside an unknown col, a row is as far above an unknown row as it is on the usual col.
    usual_col = _usual(parts.means("col"), dataset.entries.col_counts())
    lifts = (means - _usual(parts.means("row"), counts)) @ np.append(1, usual_col[1:])
    levels = parts.fallback.by_row[-1] + np.median(estimate.col_scales) * lifts
    parts = replace(
        parts,
        estimate=replace(
            estimate,
            row_offsets=grown(estimate.row_offsets, means[:, 0]),
            row_factors=grown(estimate.row_factors, means[:, 1:]),
        ),
        fallback=_with_side(parts.fallback, "row", len(counts), placed, estimate.bounded(levels)),
    )
    if not ((doubt := parts.uncertainty) and (std := parts.fallback_std)):
        return parts
    return replace(
        parts,
        uncertainty=replace(
            doubt,
            row_variances=grown(doubt.row_variances, variances),
            row_noise=grown(doubt.row_noise, parts.row_prior.noise),
        ),
        fallback_std=_with_side(std, "row", len(counts), placed, std.by_row[-1]),
    )


def _with_cols(parts: Parts, dataset: Dataset) -> Parts:
    counts, estimate, prior = dataset.entries.col_counts(), parts.estimate, parts.row_prior
    placed, means, variances = _placed(parts, dataset, "col", counts)
    if not len(placed) and len(counts) == estimate.shape[1]:
        return parts

    def grown(old: Floats, new: Floats | float) -> Floats:
        return _grown(old, len(counts), placed, new)

    scale = float(np.median(estimate.col_scales))
    usual_row = _usual(parts.means("row"), dataset.entries.row_counts())
    tastes = usual_row[0] + means[:, 1:] @ usual_row[1:]
    levels = estimate.bounded(estimate.mean + scale * (means[:, 0] + tastes))
    limits = estimate.col_bounds
    if limits is not None:
        widest = np.array([limits[0].min(), limits[1].max()])
        limits = np.ascontiguousarray(_grown(limits.T, len(counts), placed, widest).T)
    parts = replace(
        parts,
        estimate=replace(
            estimate,
            col_offsets=grown(estimate.col_offsets, scale * means[:, 0]),
            col_scales=grown(estimate.col_scales, scale),
            col_factors=grown(estimate.col_factors, means[:, 1:]),
            col_bounds=limits,
        ),
        fallback=_with_side(parts.fallback, "col", len(counts), placed, levels),
        row_prior=replace(
            prior,
            by_col=grown(prior.by_col, 0) if len(prior.by_col) else prior.by_col,
            extra_factor=None if prior.extra_factor is None else grown(prior.extra_factor, tastes),
        ),
    )
    if not ((doubt := parts.uncertainty) and (std := parts.fallback_std)):
        return parts
    return replace(
        parts,
        uncertainty=replace(
            doubt,
            col_variances=grown(doubt.col_variances, variances),
            col_noise=grown(doubt.col_noise, 1.0),
        ),
        fallback_std=_with_side(std, "col", len(counts), placed, std.by_col[-1]),
    )


def _usual(means: Floats, counts: Ints) -> Floats:
    """The mean over the entries."""
    return np.asarray(counts[: len(means)] @ means / counts.sum())


def _grown(old: Floats, size: int, placed: Ints, new: Floats | float) -> Floats:
    """A copy for `size` members, with `new` at `placed`. Other new members are average."""
    grown = np.empty((size, *old.shape[1:]), old.dtype)
    grown[: len(old)], grown[len(old) :] = old, old.mean(axis=0)
    grown[placed] = new
    return grown


def _with_side(
    fallback: Fallback, side: Side, size: int, placed: Ints, new: Floats | float
) -> Fallback:
    old = fallback.by_row if side == "row" else fallback.by_col
    grown = np.append(old, np.full(size + 1 - len(old), old[-1]))
    grown[placed] = new
    return Fallback(grown, fallback.by_col) if side == "row" else Fallback(fallback.by_row, grown)
