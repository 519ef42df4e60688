"""Questions to a fitted model. None of these routes changes anything."""

from collections.abc import Sized
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field
from starlette.requests import ClientDisconnect

from app import answers, examples
from app.bodies import JsonRoute
from app.context import STREAM_SLOT, Context, Shared
from app.openapi import problems
from rankfill.dataset import UNKNOWN, Ids
from rankfill.errors import InvalidInput, TooLarge
from rankfill.model import Filters
from rankfill.schemas import lookups
from rankfill.schemas.exports import ExportFormat, ExportWhat
from rankfill.schemas.results import Evaluation
from rankfill.service.catalog.models import Served
from rankfill.tables import MEDIA_TYPES, export

ROWS_AT_A_TIME = 100
WITH_BODY = problems(408, 413)

router = APIRouter(
    prefix="/v1/models/{ref}", tags=["Models"], route_class=JsonRoute, responses=problems(404)
)

Ref = Annotated[
    str,
    Path(description="The id of a succeeded job, or an alias.", examples=[examples.ALIAS]),
]


async def _find_model(ref: Ref, context: Shared) -> Served:
    return await context.model(ref)


KnownModel = Annotated[Served, Depends(_find_model)]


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


@router.get("/predictions", response_model=lookups.Prediction)
async def predict(
    served: KnownModel,
    row: Annotated[str, Query(examples=[examples.ROW])],
    col: Annotated[str, Query(examples=[examples.COL])],
) -> Response:
    """The estimate for one cell. An unknown id is no error, and shows in `basis`."""
    return answers.prediction(served, row, col)


PREDICTION_ROUTE: Any = router.routes[-1]


@router.post("/predictions", response_model=lookups.Predictions, responses=WITH_BODY)
async def predict_many(
    served: KnownModel,
    pairs: Annotated[lookups.PredictionsRequest, Body(openapi_examples=examples.PAIRS)],
    context: Shared,
) -> Response:
    """Estimates for many cells. This is hundreds of times faster than asking for each."""
    _check_batch(context, rows=pairs.rows, cols=pairs.cols)

    def compute() -> Response:
        values, std, basis = served.model.predict_many(pairs.rows, pairs.cols)
        return answers.answer(served, {**answers.estimates(values, std), "basis": basis})

    return await context.look_up(compute)


@router.get("/recommendations", response_model=lookups.Recommendations, responses=problems(413))
async def recommend(
    served: KnownModel,
    query: Annotated[RecommendationsQuery, Query()],
    request: Request,
    context: Shared,
) -> Response:
    """A row's best cols, leaving out those that it has. An unknown row gets the best overall.

    Repeat `exclude` and `candidates` for each col, or join the ids with commas.
    """
    cols = served.model.dataset.col_ids
    lists = {
        "exclude": _split_at_commas(query.exclude, cols),
        "candidates": _split_at_commas(query.candidates, cols) or None,
    }
    asked = lookups.RecommendationsRequest.model_validate(query.model_dump() | lists)
    return await recommend_many(served, asked, request, context)


@router.post(
    "/recommendations",
    response_model=lookups.Recommendations | lookups.RecommendationsForRows,
    responses=WITH_BODY,
)
async def recommend_many(
    served: KnownModel,
    asked: Annotated[lookups.RecommendationsRequest, Body(openapi_examples=examples.TOP)],
    request: Request,
    context: Shared,
) -> Response:
    """The same for long lists of cols. With `rows` for `row`, `results` has one list each."""
    rows = [asked.row] if asked.row is not None else asked.rows or []
    filters = _filters(asked, context)
    longest = min(asked.n, len(asked.candidates or served.model.dataset.col_ids))
    _check_batch(context, rows=rows, items=range(len(rows) * longest))

    def compute(first: int) -> list[dict[str, Any]]:
        some = rows[first : first + ROWS_AT_A_TIME]
        return [answers.recommendations(served.model, row, asked.n, filters) for row in some]

    results = []
    for first in range(0, len(rows), ROWS_AT_A_TIME):
        if first and await request.is_disconnected():
            raise ClientDisconnect
        results += await context.look_up(partial(compute, first))
    return answers.answer(served, results[0] if asked.rows is None else {"results": results})


@router.get("/similar", response_model=lookups.Similar)
async def find_similar(
    served: KnownModel,
    context: Shared,
    row: str | None = None,
    col: Annotated[str | None, Query(examples=[examples.COL])] = None,
    n: Annotated[int, Query(ge=0, le=lookups.MAX_COUNT, description="How many to list.")] = 10,
) -> Response:
    """The rows nearest to `row`, or the cols nearest to `col`. An unknown id gives 404."""
    if row is not None and col is None:
        side, find = "row", partial(served.model.similar_rows, row, n)
    elif col is not None and row is None:
        side, find = "col", partial(served.model.similar_cols, col, n)
    else:
        raise InvalidInput("Give either row or col.", code="invalid_parameter")
    return answers.answer(served, {"items": answers.items(await context.look_up(find), side)})


@router.post("/fold-in", response_model=lookups.FoldIn, responses=WITH_BODY)
async def fold_in(
    served: KnownModel,
    row: Annotated[lookups.FoldInRequest, Body(openapi_examples=examples.NEW_ROW)],
    context: Shared,
) -> Response:
    """Predict and recommend for a new row from its entries, with no refit. Nothing is stored."""
    filters = _filters(row, context)
    _check_batch(context, entries=row.entries, cols=row.cols)

    def compute() -> Response:
        entries = [e if isinstance(e, tuple) else (e.col, e.value) for e in row.entries]
        values, std, best, unknown_cols = served.model.fold_in(entries, row.cols, row.n, filters)
        content = {"items": answers.items(best), "unknown_cols": unknown_cols}
        return answers.answer(served, answers.estimates(values, std) | content)

    return await context.look_up(compute)


@router.post("/evaluation", response_model=Evaluation, responses=WITH_BODY)
async def evaluate(
    served: KnownModel,
    test: Annotated[lookups.EvaluationRequest, Body(openapi_examples=examples.TEST_SET)],
    context: Shared,
) -> Response:
    """The model's error on a dataset. Entries with unknown ids are scored too, and counted."""
    load = context.store.datasets.load
    scores = await context.bulk(lambda: served.model.evaluate(load(test.dataset_id)))
    return answers.answer(served, scores.model_dump())


@router.get(
    "/export",
    response_class=StreamingResponse,
    responses={200: {"content": {kind: {} for kind in MEDIA_TYPES.values()}}, **problems(413, 429)},
    dependencies=[STREAM_SLOT],
)
async def export_model(
    served: KnownModel,
    context: Shared,
    what: ExportWhat = "completed",
    format: ExportFormat = "csv",
) -> Response:
    """Stream the factors, or the completed matrix: observed values kept and the rest filled."""
    chunks = await context.bulk(lambda: export(served.model, what, format, served.read_as))
    headers = {
        answers.MODEL_HEADER: served.id,
        "Content-Disposition": f'attachment; filename="{served.id}-{what}.{format}"',
    }
    return StreamingResponse(chunks, headers=headers, media_type=MEDIA_TYPES[format])


def _filters(asked: lookups.TopRequest, context: Context) -> Filters:
    _check_batch(context, exclude=asked.exclude, candidates=asked.candidates or ())
    return Filters(asked.include_seen, asked.exclude, asked.candidates, asked.min_support)


def _check_batch(context: Context, **lists: Sized) -> None:
    limit = context.settings.max_batch
    for name, members in lists.items():
        if len(members) > limit:
            raise TooLarge(
                f"{name} would hold {len(members):,}, and the limit for one request is {limit:,}. "
                "Split the request, or raise RANKFILL_MAX_BATCH.",
                code="batch_too_large",
            )


def _split_at_commas(values: list[str], cols: Ids) -> list[str]:
    """`a,b` is two ids, unless it is itself a col's id."""
    return [
        name
        for value in values
        for name in (value.split(",") if cols.position(value) == UNKNOWN else [value])
    ]
