"""Matrix completion as a scikit-learn transformer. It also works without scikit-learn."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
import polars as pl
from scipy.sparse import issparse

from rankfill.arrays import Floats
from rankfill.dataset import UNKNOWN, Dataset, Ids
from rankfill.entries import Entries
from rankfill.errors import InvalidInput
from rankfill.fitting import fit
from rankfill.lookups.same_rows import RowFinder
from rankfill.schemas.params import FitParams, SignRule, SolverName
from rankfill.schemas.reading import ReadOptions
from rankfill.tables import read_data
from rankfill.tables.exports.sheets import spans
from rankfill.tables.filling.new_rows import filled_new_rows

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.exceptions import NotFittedError

    _BASES: Any = (OneToOneFeatureMixin, TransformerMixin, BaseEstimator)
except ImportError:
    _BASES, NotFittedError = (), InvalidInput

_AS_TABLE = ReadOptions(kind="table")


class Imputer(*_BASES):  # type: ignore[misc]
    """Fills the gaps of an array or a frame, and keeps every other cell.

    The parameters are those of `rankfill.complete`. After `fit`, `model_` is the fitted model.
    A row's fill depends on that row and the model alone, whether or not the row was fitted on.
    """

    # For one that was pickled before it had these.
    _fitted_rows: RowFinder | None = None
    refine: Literal["auto", "none"] = "auto"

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
        refine: Literal["auto", "none"] = "auto",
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
        self.refine = refine

    def fit(self, X: Any, y: object = None) -> Self:
        given = {name: getattr(self, name) for name in FitParams.model_fields if name in vars(self)}
        # A parameter grid holds NumPy's scalars as often as Python's.
        params = FitParams.of(
            **{name: v.item() if isinstance(v, np.generic) else v for name, v in given.items()}
        )
        if _is_mixed(X):
            dataset, width = read_data(_without_index(X), _AS_TABLE).dataset, X.shape[1]
        else:
            entries = Entries.from_dense(_as_matrix(X))
            if not len(entries):
                raise InvalidInput("X has no observed value to learn from.", code="no_entries")
            row_ids, col_ids = map(Ids.counting, entries.shape)
            dataset, width = Dataset(row_ids, col_ids, entries), len(col_ids)
        self.model_, self.n_features_in_ = fit(dataset, params), width
        self._fitted_rows = RowFinder.of(dataset.entries)
        if names := _column_names(X):
            self.feature_names_in_ = np.array(names, object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def transform(self, X: Any) -> Any:
        """An array of floats; or if it was fitted on a mixed frame, a frame like X."""
        if not hasattr(self, "model_"):
            raise NotFittedError("This Imputer is not fitted yet. Call `fit` first.")
        if self.model_.dataset.kind == "table":
            return self._filled_frame(X)
        values = _as_matrix(X)
        self._check_columns(values.shape[1], _column_names(X))
        rows = np.flatnonzero(np.isnan(values).any(axis=1))
        fitted = self._fitted_rows or RowFinder.of(self.model_.dataset.entries)
        for span in spans(len(rows), values.shape[1]):
            cells = values[rows[span]]
            fills = self.model_.filler.new_rows(cells).values
            # A row that was fitted on keeps the fit's own answer, whatever rows come with it.
            same = fitted.find(cells)
            fills[same != UNKNOWN] = self.model_.filler.block(same[same != UNKNOWN])
            values[rows[span]] = np.where(np.isnan(cells), fills, cells)
        return values

    def fit_transform(self, X: Any, y: object = None) -> Any:
        return self.fit(X).transform(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _filled_frame(self, frame: Any) -> Any:
        if not hasattr(frame, "columns"):
            raise InvalidInput("This Imputer was fitted on a frame with text. Pass a frame.")
        self._check_columns(frame.shape[1], _column_names(frame))
        filled = filled_new_rows(_without_index(frame), self.model_)
        return filled.set_axis(frame.index) if hasattr(frame, "iloc") else filled

    def _check_columns(self, count: int, names: list[str]) -> None:
        if count != self.n_features_in_:
            raise InvalidInput(
                f"X has {count} features, but Imputer is expecting "
                f"{self.n_features_in_} features as input. Pass the columns that it was fitted on."
            )
        if names and names != list(getattr(self, "feature_names_in_", names)):
            raise InvalidInput("X has other columns than in `fit`. Pass the same, in that order.")


def _is_mixed(table: Any) -> bool:
    """Whether this is a frame with a column that no array of floats could hold."""
    if isinstance(table, pl.DataFrame):
        plain = (t.is_numeric() or t in (pl.Boolean, pl.Null) for t in table.dtypes)
        return not all(plain)
    if not hasattr(table, "iloc") or table.ndim != 2:
        return False
    try:
        table.select_dtypes(exclude="number").to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError):
        return True
    return any(dtype.kind in "mM" for dtype in table.dtypes)


def _without_index(frame: Any) -> Any:
    """In a pipeline, an index is no feature."""
    return frame.reset_index(drop=True) if hasattr(frame, "iloc") else frame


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


def _column_names(table: Any) -> list[str]:
    """A frame's names, which scikit-learn heeds only if all are text."""
    names = list(getattr(table, "columns", ()))
    return names if all(isinstance(name, str) for name in names) else []
