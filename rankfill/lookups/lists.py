"""A model's lists: a row's best cols, an id's neighbours, and every row's list in turn."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.dataset import UNKNOWN, Dataset, Id
from rankfill.errors import InvalidInput, NotFound
from rankfill.features.table import Features
from rankfill.lookups.answers import Ranked
from rankfill.lookups.known_ids import KnownIds
from rankfill.lookups.predictor import Predictor, Row, RowEntries, plain_order
from rankfill.lookups.ranking import SUPPORT_LEVELS, Filters, Recommender
from rankfill.metrics.ranking import NO_COL, top_lists
from rankfill.schemas.features import Side
from rankfill.schemas.params import Ordering

_REASONS = 3
_NO_ENTRIES = RowEntries(np.empty(0, np.int32), np.empty(0))


class ListRequest(NamedTuple):
    n: int
    filters: Filters
    by: Ordering | None = None
    offset: int = 0
    explain: bool = False
    show: Sequence[str] = ()

    @property
    def places(self) -> range:
        if self.offset < 0:
            raise InvalidInput("offset must be 0 or more.", code="invalid_parameter")
        return range(self.offset, self.offset + self.n)


class ListBlock(NamedTuple):
    """Items of many rows' lists, in order. All are (items,)."""

    rows: Ints
    places: Ints
    cols: Ints
    values: Floats
    scores: Floats


class Lists:
    def __init__(
        self,
        dataset: Dataset,
        known: Sequence[KnownIds],
        values: Predictor,
        relevance: Predictor | None,
        usual: Ordering,
    ) -> None:
        """`known` has the rows and the cols, and `usual` orders a list unless it is told."""
        self._dataset, self._usual, self._known_rows = dataset, usual, known[0].is_known
        self._values, self._relevance = values, relevance
        self._rows, self._cols = (
            Recommender(side.ids, side.support, side.features, side.by_features) for side in known
        )

    def of_row(self, row: int, asked: ListRequest) -> list[Ranked]:
        entries = self.entries_of(row)
        return self.best(_view(self._values, row, entries), entries, asked)

    def best(self, row: Row, entries: RowEntries, asked: ListRequest) -> list[Ranked]:
        """For the row with these entries, which `row` gives the values of."""
        ranker, places = self._ranker(asked.by), asked.places
        if not places:
            return []
        ranked = row if ranker is self._values else ranker.new_row(entries)
        levels = self._support_levels(ranker)
        cols = self._cols.page(ranked.order(), entries.cols, places, asked.filters, levels)
        scores = ranked.scores(cols)
        order = np.lexsort((cols, -scores))
        cols = cols[order].astype(np.int32)
        values = row.at(cols, with_std=False).values
        items = _items(self._cols, cols, values, scores[order], asked.show)
        if asked.explain and len(entries.cols):
            for item, col in zip(items, cols, strict=True):
                item.because = self._weightiest(entries.cols, ranked.contributions(col[None])[0])
        return items

    def similar(self, side: str, name: Id, asked: ListRequest) -> list[Ranked]:
        members = self._rows if side == "row" else self._cols
        if (position := members.ids.position(name)) == UNKNOWN:
            raise NotFound(
                f"The model has no {side} {str(name)!r} to find neighbours of. Check the id.",
                code=f"unknown_{side}",
            )
        cosines = self._ranker(asked.by).similarities(side, position)
        cosines[position] = -np.inf
        nearest = members.page(plain_order(cosines), _NO_ENTRIES.cols, asked.places, asked.filters)
        nearest = nearest[np.lexsort((nearest, -cosines[nearest]))]
        cosines = np.clip(cosines[nearest], -1, 1)
        items = _items(members, nearest, cosines, cosines, asked.show)
        if asked.explain and side == "row":
            own = self.entries_of(position).cols
            for item, other in zip(items, nearest.tolist(), strict=True):
                # Of the cols that two rows share, the rarest tell most.
                shared = np.intersect1d(own, self.entries_of(other).cols)
                item.because = self._weightiest(shared, 1 / self._cols.support[shared])
        return items

    def of_all_rows(self, n: int, by: Ordering | None = None) -> Iterator[ListBlock]:
        entries, ranker = self._dataset.entries, self._ranker(by)
        known = np.where(self._known_rows, np.arange(entries.shape[0]), UNKNOWN)
        blocks = top_lists(
            lambda rows: self.scores(known[rows], by),
            entries,
            np.arange(entries.shape[0]),
            min(n, entries.shape[1]),
        )
        for rows, lists, scores in blocks:
            lines, places = listed = np.nonzero(lists != NO_COL)
            pairs = known[rows[lines]].astype(np.int32), lists[listed]
            if self._values is self._relevance:
                values = scores[listed]
            else:
                values = self._values.cells(*pairs, with_std=False).values
            ordered_by = scores[listed] if ranker is self._relevance else values
            yield ListBlock(rows[lines], places, lists[listed], values, ordered_by)

    def scores(self, rows: Ints, by: Ordering | None) -> Floats:
        """(len(rows), cols): numbers in the order of each row's list."""
        ranker = self._ranker(by)
        if ranker is self._relevance:
            return ranker.block(rows)
        scores = np.empty((len(rows), self._dataset.shape[1]))
        for line, row in zip(scores, rows.tolist(), strict=True):
            products, offset, levels, scales = _view(ranker, row, self.entries_of(row)).order()
            line[:] = levels + scales * (offset + products)
        levels_missed = sum(self._cols.standing < least for least in SUPPORT_LEVELS)
        return np.asarray(scores - levels_missed * 2 * np.ptp(scores, axis=1, keepdims=True))

    def _ranker(self, by: Ordering | None) -> Predictor:
        if (by := by or self._usual) not in ("value", "relevance"):
            raise InvalidInput(f"by is {by!r}; use value or relevance.", code="invalid_parameter")
        if (ranker := self._values if by == "value" else self._relevance) is None:
            raise InvalidInput(
                "This model can order lists by value only. Fit it with recommend_by 'relevance'.",
                code="no_relevance",
            )
        return ranker

    def _support_levels(self, ranker: Predictor) -> tuple[int, ...]:
        # Relevance weighs how well a col is known by itself.
        return (0,) if ranker is self._relevance else SUPPORT_LEVELS

    def entries_of(self, row: int) -> RowEntries:
        if row == UNKNOWN:
            return _NO_ENTRIES
        entries, times = self._dataset.entries, self._dataset.times
        span = entries.span(row)
        own_times = None if times is None else times[span]
        return RowEntries(entries.cols[span], entries.values[span], own_times, self.terms_of(row))

    def features(self, side: Side) -> Features:
        """Raises `InvalidInput` if there are none."""
        return (self._rows if side == "row" else self._cols).features

    def terms_of(self, row: int) -> Floats | None:
        features = self._dataset.row_features
        return features.terms_at(row) if features and features.described[row] else None

    def _weightiest(self, cols: Ints, weights: Floats) -> list[str]:
        most = np.argsort(-weights, kind="stable")[:_REASONS]
        return [self._cols.ids[col] for col in cols[most[weights[most] > 0]].tolist()]


def _view(predictor: Predictor, row: int, entries: RowEntries) -> Row:
    return predictor.new_row(entries) if row == UNKNOWN else predictor.known_row(row, entries)


def _items(
    members: Recommender, positions: Ints, values: Floats, scores: Floats, show: Sequence[str]
) -> list[Ranked]:
    items = list(map(Ranked, map(members.ids.__getitem__, positions.tolist()), values.tolist()))
    for item, score in zip(items, scores.tolist(), strict=True):
        item.score = score
    if show:
        names = [show] if isinstance(show, str) else show
        for item, features in zip(items, members.features.shown(positions, names), strict=True):
            item.features = features
    return items
