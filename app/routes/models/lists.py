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
from rankfill.model import Filters, Model
from rankfill.schemas import lookups

router = model_router()


class RecommendationsQuery(BaseModel):
    # A misspelt filter would otherwise give a list that looks right.
    model_config = ConfigDict(extra="forbid")

    row: str = Field(examples=[examples.ROW])
    n: int = Field(10, ge=0, le=lookups.MAX_COUNT, description="How many cols to list.")
    include_seen: bool = Field(False, description="Also list cols that the row has.")
    exclude: list[str] = Field([], description="Cols never to list.")
    candidates: list[str] = Field([], description="List these cols only.")
    min_support: int | None = Field(
        None, ge=0, le=lookups.MAX_COUNT, description="Leave out cols with fewer entries."
    )


@router.get("/recommendations", response_model=lookups.Recommendations, responses=problems(413))
async def recommend(
    lookup: ModelLookup, query: Annotated[RecommendationsQuery, Query()]
) -> Response:
    """A row's best cols, leaving out those that it has. An unknown row gets the best overall.

    Repeat `exclude` and `candidates` for each col, or join the ids with commas.
    """
    cols = lookup.model.dataset.col_ids
    lists = {
        "exclude": _split_at_commas(query.exclude, cols),
        "candidates": _split_at_commas(query.candidates, cols) or None,
    }
    asked = lookups.RecommendationsRequest.model_validate(query.model_dump() | lists)
    return await recommend_many(lookup, asked)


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
        items = answers.items(model.recommend(row, asked.n, filters))
        basis = "model" if model.knows_row(row) else "col_only"
        return answers.json_object({"row": str(row), "items": items, "basis": basis})

    def pieces() -> answers.Pieces:
        filters = _filters(asked, model)
        if asked.row is not None:
            yield from one_list(asked.row, filters)
            return
        for _ in in_batches(rows, answers.BATCH):  # A bad id must show before the answer starts.
            yield b""
        results = answers.json_objects(one_list(row, filters) for row in rows)
        yield from answers.json_object({"results": results})

    return await lookup.answer(pieces())


@router.get("/similar", response_model=lookups.Similar, responses=problems(413))
async def find_similar(
    lookup: ModelLookup,
    row: str | None = None,
    col: Annotated[str | None, Query(examples=[examples.COL])] = None,
    n: Annotated[int, Query(ge=0, le=lookups.MAX_COUNT, description="How many to list.")] = 10,
) -> Response:
    """The rows nearest to `row`, or the cols nearest to `col`. An unknown id gives 404."""
    model = lookup.model
    if row is not None and col is None:
        side, ids, find = "row", model.dataset.row_ids, partial(model.similar_rows, row, n)
    elif col is not None and row is None:
        side, ids, find = "col", model.dataset.col_ids, partial(model.similar_cols, col, n)
    else:
        raise InvalidInput("Give either row or col.", code="invalid_parameter")
    lookup.count(items=range(min(n, len(ids) - 1)))

    def pieces() -> answers.Pieces:
        yield from answers.json_object({"items": answers.items(find(), side)})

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
        filters = _filters(row, model)
        yield b""
        cols, places = _distinct(row.cols, model.dataset.col_ids)
        yield b""
        entries = mapped(_as_tuple, row.entries)
        values, std, best, unknown_cols = model.fold_in(entries, cols, row.n, filters)
        yield from answers.json_object(
            answers.estimates(values[places], None if std is None else std[places])
            | {"items": answers.items(best), "unknown_cols": answers.long_list(unknown_cols)}
        )

    return await lookup.answer(pieces())


def _as_tuple(entry: Any) -> tuple[Id, float]:
    return entry if isinstance(entry, tuple) else (entry.col, entry.value)


def _count_lists(lookup: Lookup, asked: lookups.TopRequest, rows: int = 1) -> None:
    longest = min(asked.n, len(asked.candidates or lookup.model.dataset.col_ids))
    lookup.count(
        exclude=asked.exclude, candidates=asked.candidates or (), items=range(rows * longest)
    )


def _filters(asked: lookups.TopRequest, model: Model) -> Filters:
    """A long list shrinks to the cols that it names, since every row's list goes through it."""
    exclude, candidates = (
        _distinct(cols, model.dataset.col_ids)[0] if isinstance(cols, LongList) else cols
        for cols in (asked.exclude, asked.candidates)
    )
    return Filters(asked.include_seen, exclude or (), candidates, asked.min_support)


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
