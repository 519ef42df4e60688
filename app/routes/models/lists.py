"""Lists: a row's best cols, a new row's, and the nearest neighbours."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np
from fastapi import Body, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from app import answers, examples
from app.long_lists import LongList, in_batches, mapped
from app.openapi import problems
from app.routes.models.common import WITH_BODY, Lookup, ModelLookup, model_router
from rankfill.arrays import Ints
from rankfill.dataset import UNKNOWN, Id, Ids
from rankfill.errors import InvalidInput
from rankfill.model import Filters
from rankfill.schemas import lookups

router = model_router()


class _ListQuery(lookups.ListOptions):
    n: int = Field(10, ge=0, le=lookups.MAX_COUNT, description="How many to list.")
    exclude: list[str] = Field([], description="Ids never to list.")
    candidates: list[str] = Field([], description="List these ids only.")
    min_support: int | None = Field(
        None, ge=0, le=lookups.MAX_COUNT, description="Leave out ids with fewer entries."
    )

    def with_lists_split(self, ids: Ids) -> dict[str, Any]:
        return self.model_dump() | {
            "exclude": _split_at_commas(self.exclude, ids),
            "candidates": _split_at_commas(self.candidates, ids) or None,
        }


class RecommendationsQuery(_ListQuery):
    # A misspelt filter would otherwise give a list that looks right.
    model_config = ConfigDict(extra="forbid")

    row: str = Field(examples=[examples.ROW])
    include_seen: bool = Field(False, description="Also list cols that the row has.")


class _RowOrCol(BaseModel):
    row: str | None = None
    col: str | None = Field(None, examples=[examples.COL])


class SimilarQuery(_ListQuery, _RowOrCol):
    pass


@router.get("/recommendations", response_model=lookups.Recommendations, responses=problems(413))
async def recommend(
    lookup: ModelLookup, query: Annotated[RecommendationsQuery, Query()]
) -> Response:
    """A row's best cols, leaving out those that it has. An unknown row gets the best overall.

    Repeat `exclude` and `candidates` for each col, or join the ids with commas.
    """
    fields = query.with_lists_split(lookup.model.dataset.col_ids)
    return await recommend_many(lookup, lookups.RecommendationsRequest.model_validate(fields))


@router.post(
    "/recommendations",
    response_model=lookups.Recommendations | lookups.RecommendationsForRows,
    responses=WITH_BODY,
)
async def recommend_many(
    lookup: ModelLookup,
    asked: Annotated[lookups.RecommendationsRequest, Body(openapi_examples=examples.TOP)],
) -> Response:
    """The same for long lists of cols. With `rows` for `row`, `results` has one list each."""
    rows = [asked.row] if asked.row is not None else asked.rows or []
    lookup.count(rows=rows)
    _count_lists(lookup, asked, len(rows))
    model = lookup.model

    def one_list(row: Id, filters: Filters) -> answers.Pieces:
        items = answers.items(model.recommend(row, asked.n, filters, **_options(asked)))
        basis = "model" if model.knows_row(row) else "col_only"
        return answers.json_object({"row": str(row), "items": items, "basis": basis})

    def pieces() -> answers.Pieces:
        filters = _filters(asked, model.dataset.col_ids)
        if asked.row is not None:
            yield from one_list(asked.row, filters)
            return
        for _ in in_batches(rows, answers.BATCH):  # A bad id must show before the answer starts.
            yield b""
        results = answers.json_objects(one_list(row, filters) for row in rows)
        yield from answers.json_object({"results": results})

    return await lookup.answer(pieces())


@router.get("/similar", response_model=lookups.Similar, responses=problems(413))
async def find_similar(lookup: ModelLookup, query: Annotated[SimilarQuery, Query()]) -> Response:
    """The rows nearest to `row`, or the cols nearest to `col`. An unknown id gives 404."""
    model, row, col = lookup.model, query.row, query.col
    if row is not None and col is None:
        side, ids, find = "row", model.dataset.row_ids, partial(model.similar_rows, row)
    elif col is not None and row is None:
        side, ids, find = "col", model.dataset.col_ids, partial(model.similar_cols, col)
    else:
        raise InvalidInput("Give either row or col.", code="invalid_parameter")
    lookup.count(items=range(min(query.offset + query.n, len(ids) - 1)))
    asked = lookups.TopRequest.model_validate(query.with_lists_split(ids), extra="ignore")

    def pieces() -> answers.Pieces:
        nearest = find(asked.n, _filters(asked, ids), **_options(asked))
        yield from answers.json_object({"items": answers.items(nearest, side)})

    return await lookup.answer(pieces())


@router.post("/fold-in", response_model=lookups.FoldIn, responses=WITH_BODY)
async def fold_in(
    lookup: ModelLookup,
    row: Annotated[lookups.FoldInRequest, Body(openapi_examples=examples.NEW_ROW)],
) -> Response:
    """Predict and recommend for a new row from its entries, with no refit. Nothing is stored."""
    lookup.count(entries=row.entries, cols=row.cols)
    _count_lists(lookup, row)
    model = lookup.model

    def pieces() -> answers.Pieces:
        filters = _filters(row, model.dataset.col_ids)
        yield b""
        cols, places = _distinct(row.cols, model.dataset.col_ids)
        yield b""
        entries = mapped(partial(_as_tuple, takes_labels=bool(model.dataset.labels)), row.entries)
        new = model.fold_in(entries, cols, row.n, filters, features=row.features, **_options(row))
        values, std, best, unknown_cols = new
        labels = {name: np.array(own, object)[places] for name, own in answers.details(new).items()}
        yield from answers.json_object(
            answers.estimates(values[places], None if std is None else std[places])
            | {"items": answers.items(best), "unknown_cols": answers.long_list(unknown_cols)}
            | {name: answers.long_list(own, list) for name, own in labels.items()}
        )

    return await lookup.answer(pieces())


def _as_tuple(entry: Any, takes_labels: bool) -> tuple[Any, ...]:
    if isinstance(entry, lookups.FoldInEntry):
        entry = entry.col, entry.value, entry.time
    given = entry if isinstance(entry, tuple) else (entry, None)
    if isinstance(given[1], str) and not takes_labels:
        detail = f"entries: The value for col {given[0]!r} is text. Give a number."
        raise InvalidInput(detail, code="invalid_parameter")
    return given


def _options(asked: lookups.ListOptions) -> dict[str, Any]:
    return {"by": asked.by, "offset": asked.offset, "explain": asked.explain, "show": asked.show}


def _count_lists(lookup: Lookup, asked: lookups.TopRequest, rows: int = 1) -> None:
    longest = min(asked.n, len(asked.candidates or lookup.model.dataset.col_ids))
    lookup.count(
        exclude=asked.exclude, candidates=asked.candidates or (), items=range(rows * longest)
    )


def _filters(asked: lookups.TopRequest, ids: Ids) -> Filters:
    """A long list shrinks to the cols that it names, since every row's list goes through it."""
    exclude, candidates = (
        _distinct(cols, ids)[0] if isinstance(cols, LongList) else cols
        for cols in (asked.exclude, asked.candidates)
    )
    return Filters(asked.include_seen, exclude or (), candidates, asked.min_support, asked.where)


def _distinct(names: Sequence[Id], ids: Ids) -> tuple[list[Id], Ints]:
    """Each known id once, and one unknown id for all; and the place of each name among these."""
    by_position: dict[int, Id] = {}
    positions: list[Ints] = [np.empty(0, np.int32)]
    for batch in in_batches(names, answers.BATCH):
        positions.append(ids.positions(batch))
        by_position.update(zip(positions[-1].tolist(), batch, strict=True))
    order = np.sort(np.fromiter(by_position, np.int32))
    distinct = [by_position[position] for position in order.tolist()]
    return distinct, np.searchsorted(order, np.concatenate(positions))


def _split_at_commas(values: list[str], cols: Ids) -> list[str]:
    """`a,b` is two ids, unless it is itself a col's id."""
    return [
        name
        for value in values
        for name in (value.split(",") if cols.position(value) == UNKNOWN else [value])
    ]
