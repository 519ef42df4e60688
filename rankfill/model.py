"""A fitted model, and what can be asked of it by the caller's own ids."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rankfill.arrays import Floats, Ints
from rankfill.dataset import UNKNOWN, Dataset, Id
from rankfill.errors import InvalidInput, Unreadable
from rankfill.estimate import Estimate
from rankfill.features.table import FeatureTable
from rankfill.lookups.answers import FoldedRow, PredictedCell, PredictedCells, Ranked
from rankfill.lookups.evaluation import ranking_on
from rankfill.lookups.extending import extended
from rankfill.lookups.known_ids import KnownIds
from rankfill.lookups.linear import LinearPredictor
from rankfill.lookups.lists import ListRequest, Lists
from rankfill.lookups.new_row import GivenEntry, row_entries
from rankfill.lookups.parts import Parts
from rankfill.lookups.predictor import Estimates, Predictor, Row, RowEntries
from rankfill.lookups.ranking import Filters
from rankfill.lookups.relevance import RelevancePredictor
from rankfill.lookups.table import TableFills, TablePredictor
from rankfill.methods.local import LocalModel
from rankfill.methods.relevance import Relevance, usual_liked_from
from rankfill.metrics.errors import score
from rankfill.metrics.ranking import LIST_LENGTH
from rankfill.output import replacing
from rankfill.schemas.features import SIDES, Side
from rankfill.schemas.params import Ordering
from rankfill.schemas.reading import ReadAs
from rankfill.schemas.results import Basis, Evaluation, FitResult
from rankfill.stored.array_file import Arrays, pieces_of
from rankfill.stored.model_file import ModelContents, read_model_file, refusal
from rankfill.stored.parts import pack, unpack
from rankfill.stored.stamps import NONSENSE

__all__ = ["Filters", "FoldIn", "Model", "Prediction", "Predictions", "Ranked", "load"]

# The names under which programs and pickles of the first release know them.
Prediction, Predictions, FoldIn = PredictedCell, PredictedCells, FoldedRow

# Indexed by 2 * (the row is unknown) + (the col is unknown).
BASES: tuple[Basis, ...] = ("model", "row_only", "col_only", "global")
_FROM_FEATURES = np.array([None, "row", "col", "both"], object)
_NO_FILTERS = Filters()


class Model:
    """Immutable, and safe to share between threads. An id needs entries or features to be known."""

    read_as: ReadAs | None = None
    """How its data was read, where that is known. Exports follow it."""

    def __init__(
        self,
        dataset: Dataset,
        parts: Parts | None,
        result: FitResult,
        relevance: Relevance | None = None,
        local: tuple[LocalModel, TableFills] | None = None,
    ) -> None:
        """`parts` is the linear model of the values, which only interactions lack."""
        self.dataset, self.parts, self.result = dataset, parts, result
        self.relevance, self.local = relevance, local
        self.known_rows, self.known_cols = known = [
            KnownIds(dataset, side, bool(parts.feature_prior(side)) if parts else side == "col")
            for side in SIDES
        ]
        self._has_featured = any(side.by_features_alone.any() for side in known)
        by_relevance = RelevancePredictor(relevance, dataset) if relevance else None
        self._values: Predictor
        if parts is not None:
            linear = LinearPredictor.of(parts, result.rank, dataset)
            self._values = TablePredictor(*local, linear) if local else linear
        elif by_relevance is not None:
            self._values = by_relevance
        else:
            raise ValueError("a model needs values or relevance")
        self.lists = Lists(dataset, known, self._values, by_relevance, result.recommend_by)

    def __repr__(self) -> str:
        rows, cols = self.dataset.shape
        return f"<Model {self.result.algorithm}, rank {self.result.rank}, {rows} x {cols}>"

    @property
    def estimate(self) -> Estimate:
        """The factors and offsets that give every predicted value."""
        return self.filler.estimate

    @property
    def filler(self) -> LinearPredictor | TablePredictor:
        """What fills whole rows, old and new, by position."""
        if not isinstance(self._values, LinearPredictor | TablePredictor):
            raise InvalidInput(
                "A model of interactions predicts no values, and has no factors. Ask for its "
                "recommendations, or read the data with kind=values.",
                code="no_values",
            )
        return self._values

    def knows_row(self, row: Id) -> bool:
        return self.known_rows.position(row) != UNKNOWN

    def predict(self, row: Id, col: Id) -> PredictedCell:
        i, j = self.known_rows.position(row), self.known_cols.position(col)
        basis = BASES[2 * (i == UNKNOWN) + (j == UNKNOWN)]
        observed = self.dataset.entries.value_at(i, j) if basis == "model" else None
        cell = PredictedCell(str(row), str(col), *self._values.cell(i, j), observed, basis)
        if self._has_featured:
            cell.from_features = self._from_features(i, j)
        if self.dataset.labels and j in self.dataset.labels:
            labelled = self.predict_many([row], [col])
            if labelled.labels and labelled.probabilities:
                cell.having(label=labelled.labels[0], probability=labelled.probabilities[0])
        return cell

    def predict_many(self, rows: Sequence[Id], cols: Sequence[Id]) -> PredictedCells:
        """Predictions for `rows[k]` with `cols[k]`, in order."""
        if len(rows) != len(cols):
            raise InvalidInput(
                f"rows has {len(rows)} ids and cols has {len(cols)}. They are read pairwise, "
                "so give as many of each.",
                code="length_mismatch",
            )
        i, j = self.known_rows.positions(rows), self.known_cols.positions(cols)
        unknown, found = np.int8(2) * (i == UNKNOWN) + (j == UNKNOWN), self._values.cells(i, j)
        basis = np.array(BASES, object)[unknown].tolist() if unknown.any() else [BASES[0]] * len(i)
        cells = PredictedCells(*found[:2], basis).having(**self._labels(j, found))
        if self._has_featured:
            cells.from_features = self._from_features(i, j).tolist()
        return cells

    def recommend(
        self,
        row: Id,
        n: int = 10,
        filters: Filters = _NO_FILTERS,
        *,
        by: Ordering | None = None,
        offset: int = 0,
        explain: bool = False,
        show: Sequence[str] = (),
    ) -> list[Ranked]:
        """The `n` best cols for a row, best first, from place `offset` on."""
        asked = ListRequest(n, filters, by, offset, explain, show)
        return self.lists.of_row(self.known_rows.position(row), asked)

    def similar_rows(
        self,
        row: Id,
        n: int = 10,
        filters: Filters = _NO_FILTERS,
        *,
        by: Ordering | None = None,
        offset: int = 0,
        explain: bool = False,
        show: Sequence[str] = (),
    ) -> list[Ranked]:
        """The nearest rows, with their cosines."""
        return self.lists.similar("row", row, ListRequest(n, filters, by, offset, explain, show))

    def similar_cols(
        self,
        col: Id,
        n: int = 10,
        filters: Filters = _NO_FILTERS,
        *,
        by: Ordering | None = None,
        offset: int = 0,
        explain: bool = False,
        show: Sequence[str] = (),
    ) -> list[Ranked]:
        return self.lists.similar("col", col, ListRequest(n, filters, by, offset, explain, show))

    def fold_in(
        self,
        entries: Iterable[GivenEntry],
        cols: Sequence[Id] = (),
        n: int = 10,
        filters: Filters = _NO_FILTERS,
        *,
        by: Ordering | None = None,
        offset: int = 0,
        explain: bool = False,
        show: Sequence[str] = (),
        features: Mapping[str, Any] | None = None,
    ) -> FoldedRow:
        """Values at `cols` and the `n` best cols for a new row, given as (col, value) pairs."""
        own, unknown_cols = row_entries(entries, self.dataset, self.known_cols)
        if features:
            own = own._replace(terms=self.lists.features("row").terms_for(features))
        row, j = self.new_row(own), self.known_cols.positions(cols)
        items = self.lists.best(row, own, ListRequest(n, filters, by, offset, explain, show))
        found = row.at(j)
        return FoldedRow(*found[:2], items, unknown_cols).having(**self._labels(j, found))

    def new_row(self, entries: RowEntries) -> Row:
        """The answers for a row that is given by position, as `fold_in` finds them."""
        return self._values.new_row(entries)

    def evaluate(
        self,
        dataset: Dataset,
        n: int | None = None,
        liked_from: float | None = None,
        by: Ordering | None = None,
    ) -> Evaluation:
        """Errors on another dataset's entries. Unknown ids are scored by their fallbacks.

        Lists are scored too if the model has relevance, or if any of the options is given.
        """
        entries = dataset.entries
        i = self.known_rows.positions(dataset.row_ids.names)[entries.rows()]
        j = self.known_cols.positions(dataset.col_ids.names)[entries.cols]
        value_range = float(np.ptp(self.dataset.entries.values))
        predicted, actual = self._values.cells(i, j, with_std=False).values, entries.values
        if dataset.labels and (is_number := dataset.label_counts()[entries.cols] == 0).any():
            predicted, actual = predicted[is_number], actual[is_number]
        unknown = int(np.sum((i == UNKNOWN) | (j == UNKNOWN)))
        errors = Evaluation(**score(predicted, actual, value_range).model_dump(), unknown=unknown)
        if self.relevance or (n, liked_from, by) != (None, None, None):
            if liked_from is None and dataset.kind != "interactions":
                liked_from = self._liked_from()
            length = LIST_LENGTH if n is None else n
            errors.ranking = ranking_on(dataset, self.dataset, self.lists, length, liked_from, by)
        return errors

    def with_features(self, side: Side, table: FeatureTable) -> "Model":
        """A model that has these features over its own, without a refit. New ids become known."""
        dataset = self.dataset.with_features(side, table, keep_terms=True)
        parts = self.parts and extended(self.parts, dataset)
        relevance = self.relevance and self.relevance.extended(dataset)
        # Local models know their own cols only, and hold a line for each of their rows.
        local = self.local if dataset.shape == self.dataset.shape else None
        model = Model(dataset, parts, self.result, relevance, local)
        model.read_as = self.read_as
        return model

    def completed_rows(self, first: int = 0, stop: int | None = None) -> Floats:
        """Dense rows by position, all by default: observed values kept, and the rest filled."""
        rows = np.arange(*slice(first, stop).indices(self.dataset.shape[0]))
        block = np.asarray(self._values.block(rows), np.float64)
        observed = self.dataset.entries.of_rows(rows)
        block[observed.rows(), observed.cols] = observed.values
        return block

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that it needs as one file, for `rankfill.load` or `POST /v1/models`."""
        with replacing(Path(path)) as file:
            file.writelines(self.file_pieces())

    def file_pieces(self, read_as: ReadAs | None = None) -> Iterator[bytes]:
        return pieces_of(self._contents(read_as).to_arrays())

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Its parts, without the dataset or the result."""
        local, fills = self.local or (None, None)
        others = {"relevance": self.relevance, "local": local, "fills": fills}
        return pack((self.parts.by_name() if self.parts else {}) | others)

    @classmethod
    def from_arrays(cls, arrays: Arrays, dataset: Dataset, result: FitResult) -> Self:
        parts, (rows, cols) = Parts.from_arrays(arrays), dataset.shape
        relevance = unpack(arrays, "relevance", Relevance)
        local, fills = unpack(arrays, "local", LocalModel), unpack(arrays, "fills", TableFills)
        agreements = (
            parts is None or parts.estimate.shape == dataset.shape,
            relevance is None or relevance.col_count == cols,
            local is None or np.array_equal(local.label_counts, dataset.label_counts()),
            fills is None or fills.values.shape == (rows + 1, cols),
            (local is None) == (fills is None),
        )
        if not all(agreements):
            raise ValueError("the parts are not those of this dataset")
        return cls(dataset, parts, result, relevance, (local, fills) if local and fills else None)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the stored format, so that it outlasts changes to our classes."""
        return {"arrays": self._contents().to_arrays()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "arrays" in state:
            contents = ModelContents.from_arrays(state["arrays"])
        else:  # The first release pickled its attributes.
            parts = pack(state["parts"].by_name())
            result = FitResult.model_validate(vars(state["result"]))
            contents = ModelContents(state["dataset"], parts, result, None)
        vars(self).update(vars(_model_of(contents)))

    def _contents(self, read_as: ReadAs | None = None) -> ModelContents:
        return ModelContents(self.dataset, self.to_arrays(), self.result, read_as or self.read_as)

    def _from_features(self, rows: Ints | int, cols: Ints | int) -> Any:
        sides = (
            self.known_rows.by_features_alone[rows] + 2 * self.known_cols.by_features_alone[cols]
        )
        return _FROM_FEATURES[sides]

    def _liked_from(self) -> float | None:
        if self.relevance:
            return self.relevance.liked_from
        return usual_liked_from(self.dataset.entries.values)

    def _labels(self, cols: Ints, found: Estimates) -> dict[str, list[Any]]:
        if found.probabilities is None or not (labels := self.dataset.labels):
            return {}
        cells = list(zip(cols.tolist(), found.values, found.probabilities.tolist(), strict=True))
        return {
            "labels": [labels[j][int(code)] if j in labels else None for j, code, _ in cells],
            "probabilities": [chance if j in labels else None for j, _, chance in cells],
        }


def load(path: str | os.PathLike[str]) -> Model:
    """The model that `Model.save` or `export?what=model` wrote. Nothing in the file is run."""
    arrays = read_model_file(path)
    try:
        return _model_of(ModelContents.from_arrays(arrays))
    except (Unreadable, *NONSENSE) as error:
        raise refusal(error) from error


def _model_of(contents: ModelContents) -> Model:
    model = Model.from_arrays(contents.parts, contents.dataset, contents.result)
    model.read_as = contents.read_as
    return model
