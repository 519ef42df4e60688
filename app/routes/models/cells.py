"""Estimates for cells."""

from collections.abc import Callable, Coroutine, Sequence
from functools import partial
from typing import Annotated, Any

from fastapi import Body, Query, Request, Response

from app import answers, arrow_pairs, examples
from app.bodies import JsonRoute, whole_body
from app.long_lists import in_batches
from app.plain_ids import packed_if_plain
from app.routes.models.common import WITH_BODY, Lookup, ModelLookup, model_router
from rankfill.dataset import Id
from rankfill.errors import InvalidInput
from rankfill.live.model import LiveModel
from rankfill.model import Model
from rankfill.schemas import lookups

router = model_router()


@router.get("/predictions", response_model=lookups.Prediction)
async def predict(
    lookup: ModelLookup,
    row: Annotated[str, Query(examples=[examples.ROW])],
    col: Annotated[str, Query(examples=[examples.COL])],
) -> Response:
    """The estimate for one cell. An unknown id is no error, and shows in `basis`."""
    return answers.prediction(lookup.served, row, col)


PREDICTION_ROUTE: Any = router.routes[-1]


class _PairsRoute(JsonRoute):
    """It also takes Arrow."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        as_json = super().get_route_handler()

        async def handle(request: Request) -> Response:
            if not request.headers.get("content-type", "").startswith(lookups.ARROW):
                return await as_json(request)
            context, body = request.app.state.context, await whole_body(request)
            lookup = Lookup(await context.model(request.path_params["ref"]), request, context)
            pairs = await context.threads.batches.run(partial(arrow_pairs.read_pairs, body))
            lookup.count(rows=pairs)
            return await lookup.answer(arrow_pairs.predictions(lookup.model, pairs), lookups.ARROW)

        return handle


async def predict_many(
    lookup: ModelLookup,
    pairs: Annotated[lookups.PredictionsRequest, Body(openapi_examples=examples.PAIRS)],
) -> Response:
    """Estimates for many cells. This is hundreds of times faster than asking for each."""
    lookup.count(rows=pairs.rows, cols=pairs.cols)
    return await lookup.answer(_predictions(lookup.model, pairs.rows, pairs.cols))


_AS_ARROW = {"content": {lookups.ARROW: {"schema": {"type": "string", "format": "binary"}}}}
router.add_api_route(
    "/predictions",
    predict_many,
    methods=["POST"],
    response_model=lookups.Predictions,
    responses={200: _AS_ARROW, **WITH_BODY},
    openapi_extra={"requestBody": _AS_ARROW},
    route_class_override=_PairsRoute,
)


def _predictions(
    model: Model | LiveModel, rows: Sequence[Id], cols: Sequence[Id]
) -> answers.Pieces:
    if len(rows) != len(cols):
        raise InvalidInput(
            f"rows has {len(rows)} ids and cols has {len(cols)}. They are read pairwise, "
            "so give as many of each.",
            code="length_mismatch",
        )
    batches, sides = [], (in_batches(packed_if_plain(ids), answers.BATCH) for ids in (rows, cols))
    for pairs in zip(*sides, strict=True):
        batches.append(model.predict_many(*pairs))
        yield b""
    stds = ([None] * len(batch.values) if batch.std is None else batch.std for batch in batches)
    yield from answers.json_object(
        {
            "values": answers.json_list(batch.values for batch in batches),
            "std": answers.json_list(stds),
            "basis": answers.json_list(batch.basis for batch in batches),
        }
        | {
            name: answers.json_list([vars(batch)[name] for batch in batches])
            for name in (answers.details(batches[0]) if batches else ())
        }
    )
