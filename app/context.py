"""What the routes of one running app share."""

from collections.abc import AsyncIterator, Callable
from typing import Annotated, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request

from app.streams import Streams
from rankfill.service.catalog.models import Served
from rankfill.service.settings import Settings
from rankfill.service.store import Store

T = TypeVar("T")

BULK_THREADS = 4
LOOKUP_THREADS = 16


class Context:
    """The store, and threads in separate pools, so that no kind of request starves another.

    Plain `def` routes, which only read and write records, run in FastAPI's own pool.
    """

    def __init__(self, settings: Settings, store: Store) -> None:
        self.settings = settings
        self.store = store
        self.streams = Streams(settings.max_streams)
        self._bulk = CapacityLimiter(BULK_THREADS)
        self._lookups = CapacityLimiter(LOOKUP_THREADS)

    async def bulk(self, work: Callable[[], T]) -> T:
        """Run work that grows with a whole dataset. Few run at once, which bounds memory."""
        return await to_thread.run_sync(work, limiter=self._bulk)

    async def look_up(self, work: Callable[[], T]) -> T:
        """Run a question to a model that could hold up the event loop."""
        return await to_thread.run_sync(work, limiter=self._lookups)

    async def model(self, ref: str) -> Served:
        """The model behind a job's id or an alias. A request asks once, so it never mixes two."""
        models = self.store.models
        return models.cached(ref) or await self.look_up(lambda: models.load(ref))


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Shared = Annotated[Context, Depends(_context)]


async def _hold_stream_slot(context: Shared) -> AsyncIterator[None]:
    with context.streams.slot():
        yield


STREAM_SLOT = Depends(_hold_stream_slot)
