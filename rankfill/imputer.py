"""Matrix completion as a scikit-learn transformer. It also works without scikit-learn."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from scipy.sparse import issparse

from rankfill.arrays import Floats
from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries
from rankfill.errors import InvalidInput
from rankfill.fitting import fit
from rankfill.schemas.params import FitParams, SignRule, SolverName

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.exceptions import NotFittedError

    _BASES: Any = (OneToOneFeatureMixin, TransformerMixin, BaseEstimator)
except ImportError:
    _BASES, NotFittedError = (), InvalidInput


class Imputer(*_BASES):  # type: ignore[misc]
    """Fills the NaN of a numeric table, and keeps every other cell.

    The parameters are those of `rankfill.complete`. After `fit`, `model_` is the fitted model.
    New rows are folded into it, so that they do not affect it or each other.
    """

    def __init__(
        self,
        *,
        method: str = "auto",
        rank: int | Literal["auto", "gap"] = "auto",
        solver: SolverName = "sweep",
        signs: SignRule = "auto",
        threshold: float | Literal["auto"] = "auto",
        thresholds: Sequence[float] | None = None,
        bounds: tuple[float, float] | Literal["auto"] | None = "auto",
        center: Literal["auto", "none", "offsets"] = "auto",
        scale: Literal["auto", "none", "cols"] = "auto",
        tolerance: float | None = None,
        max_iterations: int | None = None,
        holdout: float | Literal["auto"] = "auto",
        seed: int = 0,
    ) -> None:
        self.method = method
        self.rank = rank
        self.solver = solver
        self.signs = signs
        self.threshold = threshold
        self.thresholds = thresholds
        self.bounds = bounds
        self.center = center
        self.scale = scale
        self.tolerance = tolerance
        self.max_iterations = max_iterations
        self.holdout = holdout
        self.seed = seed

    def fit(self, X: Any, y: object = None) -> Self:
        values = _as_matrix(X)
        entries = _observed(values)
        if not len(entries):
            raise InvalidInput("X has no observed value to learn from.", code="no_entries")
        given = {name: getattr(self, name) for name in FitParams.model_fields if name in vars(self)}
        # A parameter grid holds NumPy's scalars as often as Python's.
        params = FitParams.of(
            **{name: v.item() if isinstance(v, np.generic) else v for name, v in given.items()}
        )
        row_ids, col_ids = map(Ids.counting, values.shape)
        self.model_ = fit(Dataset(row_ids, col_ids, entries), params)
        self.n_features_in_ = values.shape[1]
        if names := _column_names(X):
            self.feature_names_in_ = np.array(names, object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def transform(self, X: Any) -> Floats:
        values = self._like_fitted(X)
        if self._was_fitted_on(values):
            return self.model_.completed_rows(0, len(values))
        gaps = np.isnan(values)
        for row in np.flatnonzero(gaps.any(axis=1)):
            known, wanted = np.flatnonzero(~gaps[row]), np.flatnonzero(gaps[row])
            entries = list(zip(known.tolist(), values[row, known].tolist(), strict=True))
            values[row, wanted] = self.model_.fold_in(entries, wanted.tolist(), n=0).values
        return values

    def fit_transform(self, X: Any, y: object = None) -> Floats:
        return self.fit(X).transform(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _like_fitted(self, X: Any) -> Floats:
        if not hasattr(self, "model_"):
            raise NotFittedError("This Imputer is not fitted yet. Call `fit` first.")
        values, names = _as_matrix(X), _column_names(X)
        if values.shape[1] != self.n_features_in_:
            raise InvalidInput(
                f"X has {values.shape[1]} features, but Imputer is expecting "
                f"{self.n_features_in_} features as input. Pass the columns that it was fitted on."
            )
        if names and names != list(getattr(self, "feature_names_in_", names)):
            raise InvalidInput("X has other columns than in `fit`. Pass the same, in that order.")
        return values

    def _was_fitted_on(self, values: Floats) -> bool:
        fitted = self.model_.dataset.entries
        return values.shape == fitted.shape and all(
            map(np.array_equal, _observed(values).arrays(), fitted.arrays())
        )


def _as_matrix(table: Any) -> Floats:
    """A float64 copy, with NaN where a value is missing."""
    if issparse(table):
        raise InvalidInput("Imputer takes dense data. For a sparse matrix, use rankfill.complete.")
    try:
        if hasattr(table, "iloc"):
            table = table.to_numpy(np.float64, na_value=np.nan)
        if np.iscomplexobj(cells := np.asanyarray(table)):
            raise ValueError("Complex data not supported")
        values = np.array(np.ma.filled(cells.astype(np.float64), np.nan))
    except ValueError as error:
        raise InvalidInput(
            f"X must hold numbers and NaN ({error}). Encode or drop the rest."
        ) from None
    if values.ndim != 2:
        raise InvalidInput(f"X must have 2 dimensions, not {values.ndim}. Reshape your data.")
    if not values.shape[1]:
        raise InvalidInput(
            f"X has 0 feature(s) (shape={values.shape}) while a minimum of 1 is required."
        )
    if np.isinf(values).any():
        raise InvalidInput("X holds infinity. Use NaN for a missing value.")
    return values


def _observed(values: Floats) -> Entries:
    rows, cols = np.nonzero(~np.isnan(values))
    return Entries.from_triples(rows, cols, values[rows, cols], (len(values), values.shape[1]))


def _column_names(table: Any) -> list[str]:
    """A frame's names, which scikit-learn heeds only if all are text."""
    names = list(getattr(table, "columns", ()))
    return names if all(isinstance(name, str) for name in names) else []
