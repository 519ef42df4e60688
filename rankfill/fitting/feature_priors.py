"""Giving ids that have features and no entries a place in a fitted model."""

from dataclasses import replace

from rankfill.dataset import Dataset
from rankfill.features.regression import Regression
from rankfill.lookups.extending import extended
from rankfill.lookups.feature_prior import FeaturePrior
from rankfill.lookups.parts import Parts
from rankfill.schemas.features import Side


def with_feature_priors(parts: Parts, dataset: Dataset) -> Parts:
    if not (dataset.row_features or dataset.col_features):
        return parts
    rows, cols = _prior(parts, dataset, "row"), _prior(parts, dataset, "col")
    return extended(replace(parts, row_features=rows, col_features=cols), dataset)


def _prior(parts: Parts, dataset: Dataset, side: Side) -> FeaturePrior | None:
    """A regression of the fitted offsets and factors on the features."""
    if (features := dataset.features(side)) is None:
        return None
    counts = dataset.entries.row_counts() if side == "row" else dataset.entries.col_counts()
    regression, means = Regression(features.design, counts), parts.means(side)
    if not regression.is_possible:
        return None
    coefficients, variances = regression.coefficients(means, regression.strengths(means))
    if side == "row" and parts.row_prior.extra_factor is None:
        # A newcomer is unlike the long rows that most entries are in, so features count from the
        # unknown row. A new col is asked about as often as it will be met, like the entries' own.
        coefficients[0] += parts.row_prior.mean_without_entries() - regression.mean(means)
    if doubt := parts.uncertainty:
        own = doubt.row_variances if side == "row" else doubt.col_variances
        variances += counts @ own / counts.sum()
    return FeaturePrior(coefficients, variances)
