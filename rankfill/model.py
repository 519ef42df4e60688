"""A fitted model, and what can be asked of it by the caller's own ids."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rankfill.arrays import Floats, Ints
from rankfill.dataset import UNKNOWN, Dataset, Id
from rankfill.entries import check_values
from rankfill.errors import InvalidInput, NotFound, Unreadable
from rankfill.estimate import Estimate
from rankfill.lookups.answers import FoldedRow, PredictedCell, PredictedCells, Ranked
from rankfill.lookups.known_ids import KnownIds
from rankfill.lookups.linear import LinearPredictor
from rankfill.lookups.parts import Parts
from rankfill.lookups.predictor import Predictor, Row, RowEntries
from rankfill.lookups.ranking import SUPPORT_LEVELS, Filters, Recommender, plain_order
from rankfill.metrics.errors import score
from rankfill.output import replacing
from rankfill.schemas.reading import ReadAs
from rankfill.schemas.results import Basis, Evaluation, FitResult
from rankfill.stored.array_file import Arrays, pieces_of
from rankfill.stored.model_file import ModelContents, read_model_file, refusal
from rankfill.stored.parts import pack
from rankfill.stored.stamps import NONSENSE

__all__ = ["Filters", "FoldIn", "Model", "Prediction", "Predictions", "Ranked", "load"]

# The names under which programs and pickles of the first release know them.
Prediction, Predictions, FoldIn = PredictedCell, PredictedCells, FoldedRow

# Indexed by 2 * (the row is unknown) + (the col is unknown).
_BASES: tuple[Basis, ...] = ("model", "row_only", "col_only", "global")
_NO_FILTERS = Filters()


class Model:
    """Immutable, and safe to share between threads. An id without entries counts as unknown."""

    read_as: ReadAs | None = None
    """How its data was read, where that is known. Exports follow it."""

    def __init__(self, dataset: Dataset, parts: Parts, result: FitResult) -> None:
        self.dataset, self.parts, self.result = dataset, parts, result
        row_counts = dataset.entries.row_counts()
        self._rows = KnownIds(dataset.row_ids, row_counts)
        self._cols = KnownIds(dataset.col_ids, parts.col_support)
        self._lists = {
            "row": Recommender(dataset.row_ids, row_counts),
            "col": Recommender(dataset.col_ids, parts.col_support),
        }
        known = self._rows.has_entries, self._cols.has_entries
        self._values: Predictor = LinearPredictor(parts, result.rank, *known)

    def __repr__(self) -> str:
        rows, cols = self.dataset.shape
        return f"<Model {self.result.method}, rank {self.result.rank}, {rows} x {cols}>"

    @property
    def estimate(self) -> Estimate:
        return self.parts.estimate

    def knows_row(self, row: Id) -> bool:
        return self._rows.position(row) != UNKNOWN

    def predict(self, row: Id, col: Id) -> PredictedCell:
        i, j = self._rows.position(row), self._cols.position(col)
        basis = _BASES[2 * (i == UNKNOWN) + (j == UNKNOWN)]
        observed = self.dataset.entries.value_at(i, j) if basis == "model" else None
        return PredictedCell(str(row), str(col), *self._values.cell(i, j), observed, basis)

    def predict_many(self, rows: Sequence[Id], cols: Sequence[Id]) -> PredictedCells:
        """Predictions for `rows[k]` with `cols[k]`, in order."""
        if len(rows) != len(cols):
            raise InvalidInput(
                f"rows has {len(rows)} ids and cols has {len(cols)}. They are read pairwise, "
                "so give as many of each.",
                code="length_mismatch",
            )
        i, j = self._rows.positions(rows), self._cols.positions(cols)
        basis = np.array(_BASES, object)[2 * (i == UNKNOWN) + (j == UNKNOWN)]
        values, std, _ = self._values.cells(i, j)
        return PredictedCells(values, std, basis.tolist())

    def recommend(self, row: Id, n: int = 10, filters: Filters = _NO_FILTERS) -> list[Ranked]:
        """The `n` best cols for a row, best first."""
        i = self._rows.position(row)
        entries = self._entries_of(i)
        view = self._values.new_row(entries) if i == UNKNOWN else self._values.known_row(i, entries)
        return self._list(view, entries, n, filters)

    def similar_rows(self, row: Id, n: int = 10) -> list[Ranked]:
        """The rows whose factors are closest in angle, with their cosines."""
        return self._similar("row", row, n)

    def similar_cols(self, col: Id, n: int = 10) -> list[Ranked]:
        return self._similar("col", col, n)

    def fold_in(
        self,
        entries: Iterable[tuple[Id, float]],
        cols: Sequence[Id] = (),
        n: int = 10,
        filters: Filters = _NO_FILTERS,
    ) -> FoldedRow:
        """Values at `cols` and the `n` best cols for a new row, given as (col, value) pairs."""
        given = {str(col): value for col, value in entries}
        positions, values = self._cols.positions(list(given)), np.array(list(given.values()), float)
        check_values(values)
        known = positions != UNKNOWN
        unknown_cols = [col for col, is_known in zip(given, known, strict=True) if not is_known]
        own = RowEntries(positions[known], values[known])
        view = self._values.new_row(own)
        values, std, _ = view.at(self._cols.positions(cols))
        return FoldedRow(values, std, self._list(view, own, n, filters), unknown_cols)

    def evaluate(self, dataset: Dataset) -> Evaluation:
        """Errors on another dataset's entries. Unknown ids are scored by their fallbacks."""
        entries = dataset.entries
        i = self._rows.positions(dataset.row_ids.names)[entries.rows()]
        j = self._cols.positions(dataset.col_ids.names)[entries.cols]
        value_range = float(np.ptp(self.dataset.entries.values))
        scores = score(self._values.cells(i, j, with_std=False).values, entries.values, value_range)
        unknown = int(np.sum((i == UNKNOWN) | (j == UNKNOWN)))
        return Evaluation(**scores.model_dump(), unknown=unknown)

    def completed_rows(self, first: int = 0, stop: int | None = None) -> Floats:
        """Dense rows by position, all by default: observed values kept, and the rest filled."""
        rows = np.arange(*slice(first, stop).indices(self.dataset.shape[0]))
        block, observed = self._values.block(rows), self.dataset.entries.of_rows(rows)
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
        return pack(self.parts.by_name())

    @classmethod
    def from_arrays(cls, arrays: Arrays, dataset: Dataset, result: FitResult) -> Self:
        parts = Parts.from_arrays(arrays, dataset.entries.col_counts())
        if parts is None or parts.estimate.shape != dataset.shape:
            raise ValueError("the parts are not those of this dataset")
        return cls(dataset, parts, result)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the stored format, so that it outlasts changes to our classes."""
        return {"arrays": self._contents().to_arrays()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "arrays" in state:
            contents = ModelContents.from_arrays(state["arrays"])
        else:  # The first release pickled its attributes.
            parts = pack(state["parts"].by_name())
            contents = ModelContents(state["dataset"], parts, state["result"], None)
        vars(self).update(vars(_model_of(contents)))

    def _contents(self, read_as: ReadAs | None = None) -> ModelContents:
        return ModelContents(self.dataset, self.to_arrays(), self.result, read_as or self.read_as)

    def _entries_of(self, row: int) -> RowEntries:
        entries, times = self.dataset.entries, self.dataset.times
        span = slice(0) if row == UNKNOWN else entries.span(row)
        return RowEntries(
            entries.cols[span], entries.values[span], None if times is None else times[span]
        )

    def _list(self, view: Row, entries: RowEntries, n: int, filters: Filters) -> list[Ranked]:
        best = self._lists["col"].page(
            view.order(), entries.cols, range(n), filters, SUPPORT_LEVELS
        )
        scores = view.scores(best)
        order = np.lexsort((best, -scores))
        values = self.estimate.clipped(scores[order], best[order])
        return self._ranked("col", best[order], values)

    def _similar(self, side: str, name: Id, n: int) -> list[Ranked]:
        lists = self._lists[side]
        if (position := lists.ids.position(name)) == UNKNOWN:
            raise NotFound(
                f"The model has no {side} {str(name)!r} to find neighbours of. Check the id.",
                code=f"unknown_{side}",
            )
        cosines = self._values.similarities(side, position)
        best = lists.page(plain_order(cosines), np.array([position]), range(n), _NO_FILTERS)
        best = best[np.lexsort((best, -cosines[best]))]
        return self._ranked(side, best, np.clip(cosines[best], -1, 1))

    def _ranked(self, side: str, positions: Ints, values: Floats) -> list[Ranked]:
        names = map(self._lists[side].ids.__getitem__, positions.tolist())
        return list(map(Ranked, names, values.tolist()))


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
