"""How well a model does on a dataset."""

from typing import Annotated

from fastapi import Body, Request, Response

from app import answers, examples
from app.context import Shared
from app.errands.kinds import Evaluate
from app.routes.models.common import WITH_BODY, ModelLookup, Ref, model_router
from rankfill.schemas import lookups
from rankfill.schemas.results import Evaluation

router = model_router()


@router.post("/evaluation", response_model=Evaluation, responses=WITH_BODY)
async def evaluate(
    ref: Ref,
    lookup: ModelLookup,
    test: Annotated[lookups.EvaluationRequest, Body(openapi_examples=examples.TEST_SET)],
    request: Request,
    context: Shared,
) -> Response:
    """The model's error on a dataset. Entries with unknown ids are scored too, and counted."""
    errand = Evaluate(ref=ref if lookup.served.live else lookup.served.id, asked=test)
    return answers.json_response(await context.run(errand, request), lookup.served)
