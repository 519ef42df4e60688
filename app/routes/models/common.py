"""What the routes of one model share."""

from collections.abc import Sized
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Request, Response

from app import answers, examples
from app.bodies import JsonRoute
from app.context import Context, Shared
from app.long_lists import LongList
from app.openapi import problems
from app.threads import respond_in_turns
from rankfill.errors import TooLarge
from rankfill.service.catalog.models import Served

WITH_BODY = problems(408, 413)

Ref = Annotated[
    str,
    Path(description="The id of a succeeded job, or an alias.", examples=[examples.ALIAS]),
]


def model_router() -> APIRouter:
    return APIRouter(
        prefix="/v1/models/{ref}", tags=["Models"], route_class=JsonRoute, responses=problems(404)
    )


class Lookup:
    """One request to one model."""

    def __init__(self, served: Served, request: Request, context: Context) -> None:
        self.served, self.model = served, served.current
        self._request, self._context = request, context
        self._is_large = False

    def count(self, **lists: Sized) -> None:
        """Refuse a list, asked or answered, that is past the limit on a batch."""
        limit = self._context.settings.max_batch
        for name, members in lists.items():
            self._is_large |= isinstance(members, LongList) or len(members) > answers.BATCH
            if len(members) > limit:
                raise TooLarge(
                    f"{name} would hold {len(members):,}, and the limit for one request is "
                    f"{limit:,}. Split the request, or raise RANKFILL_MAX_BATCH.",
                    code="batch_too_large",
                )

    async def answer(
        self, pieces: answers.Pieces, media_type: str = "application/json"
    ) -> Response:
        """Small lookups have threads of their own, and keep them only for one turn."""
        threads = self._context.threads
        first_pool = threads.batches if self._is_large else threads.lookups
        headers = answers.model_header(self.served)
        return await respond_in_turns(
            self._request, pieces, first_pool, threads.batches, headers, media_type
        )


async def _look_up(ref: Ref, request: Request, context: Shared) -> Lookup:
    return Lookup(await context.model(ref), request, context)


ModelLookup = Annotated[Lookup, Depends(_look_up)]
