"""Estimates for cells."""

from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import Body, Query, Response

from app import answers, examples
from app.long_lists import in_batches
from app.routes.models.common import WITH_BODY, ModelLookup, model_router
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


@router.post("/predictions", response_model=lookups.Predictions, responses=WITH_BODY)
async def predict_many(
    lookup: ModelLookup,
    pairs: Annotated[lookups.PredictionsRequest, Body(openapi_examples=examples.PAIRS)],
) -> Response:
    """Estimates for many cells. This is hundreds of times faster than asking for each."""
    lookup.count(rows=pairs.rows, cols=pairs.cols)
    return await lookup.answer(_predictions(lookup.model, pairs.rows, pairs.cols))


def _predictions(
    model: Model | LiveModel, rows: Sequence[Id], cols: Sequence[Id]
) -> answers.Pieces:
    if len(rows) != len(cols):
        raise InvalidInput(
            f"rows has {len(rows)} ids and cols has {len(cols)}. They are read pairwise, "
            "so give as many of each.",
            code="length_mismatch",
        )
    batches = []
    for pairs in zip(in_batches(rows, answers.BATCH), in_batches(cols, answers.BATCH), strict=True):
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
