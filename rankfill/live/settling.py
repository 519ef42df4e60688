"""A fitted model and its changes as one plain model, which exports and evaluations can take."""

from dataclasses import replace

import numpy as np

from rankfill.arrays import Ints
from rankfill.dataset import UNKNOWN, Dataset, Ids
from rankfill.live.changes import Changes
from rankfill.lookups.fallback import Fallback
from rankfill.lookups.feature_prior import FeaturePrior
from rankfill.lookups.linear import LinearPredictor
from rankfill.lookups.parts import Parts
from rankfill.lookups.table import TableFills
from rankfill.model import Model


def settled(model: Model, changes: Changes) -> Model:
    """Entries at cols that the model has never met are left out: it has no factors for those."""
    dataset = changes.with_entries(model.dataset, known_cols_only=True)
    was_known = model.known_cols.is_known[dataset.entries.cols]
    dataset, parts, local = dataset if was_known.all() else dataset.where(was_known), None, None
    if model.parts:
        changed = dataset.row_ids.exact_positions(Ids(list(changes.rows)))
        parts = _refolded(model, model.parts, dataset, changed[changed != UNKNOWN])
    if parts and model.local:
        linear = LinearPredictor.of(parts, model.result.rank, dataset)
        local = model.local[0], TableFills.of(dataset.entries, model.local[0], linear)
    whole = Model(dataset, parts, model.result, model.relevance, local)
    whole.read_as = model.read_as
    return whole


def _refolded(model: Model, parts: Parts, dataset: Dataset, changed: Ints) -> Parts:
    """The parts for the dataset's rows, of which the `changed` ones are folded in."""
    earlier = model.dataset.row_ids.exact_positions(dataset.row_ids)
    linear, prior = LinearPredictor.of(parts, model.result.rank, model.dataset), parts.row_prior
    # New rows may have a factor that fitted ones lack. Now all have it.
    spare = ((0, 0), (0, len(prior.covariance) - 1 - parts.estimate.row_factors.shape[1]))
    means, doubt = np.pad(parts.means("row")[earlier], spare), parts.uncertainty
    variances = doubt.row_variances[earlier] if doubt else np.empty_like(means)
    for row in changed.tolist():
        own, features = dataset.entries.span(row), dataset.row_features
        terms = features.terms_at(row) if features and features.described[row] else None
        cols, values = dataset.entries.cols[own], dataset.entries.values[None, own]
        posterior = linear.posteriors(cols, values, terms)
        means[row], variances[row] = posterior.means[0], np.diag(posterior.covariances[0])
    estimate = replace(
        linear.for_new_rows,
        row_offsets=means[:, 0].copy(),
        row_factors=means[:, 1:].astype(linear.for_new_rows.col_factors.dtype),
    )
    if doubt:
        noise = np.append(doubt.row_noise, prior.noise)[earlier]
        doubt = replace(doubt, row_variances=variances, row_noise=noise)

    def moved(fallback: Fallback) -> Fallback:
        return Fallback(fallback.by_row[np.append(earlier, UNKNOWN)], fallback.by_col)

    def widened(of: FeaturePrior | None) -> FeaturePrior | None:
        return of and FeaturePrior(np.pad(of.coefficients, spare), np.pad(of.variances, spare[1]))

    return replace(
        parts,
        estimate=estimate,
        fallback=moved(parts.fallback),
        row_prior=replace(prior, extra_factor=None),
        uncertainty=doubt,
        fallback_std=parts.fallback_std and moved(parts.fallback_std),
        row_features=widened(parts.row_features),
        col_features=widened(parts.col_features),
    )
