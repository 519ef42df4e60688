"""What the routes of one running app share."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, Request

from app.board import Board
from app.errands.kinds import Errand
from app.errands.runners import Runners
from app.streams import Streams, while_caller_stays
from app.threads import Threads
from rankfill.errors import NotFound
from rankfill.service.catalog.models import Served
from rankfill.service.live.follower import Write
from rankfill.service.live.followers import check_live
from rankfill.service.settings import Settings
from rankfill.service.storage.ids import is_id, quoted
from rankfill.service.store import Store


class Context:
    """The store, and the threads and processes that keep work off the event loop."""

    def __init__(self, settings: Settings, store: Store, board: Board) -> None:
        self.settings = settings
        self.store = store
        self.board = board
        self.streams = Streams(settings.max_streams, board)
        self.threads = Threads()
        self.errands = Runners(settings, board)
        if board.is_shared:
            # Redis tells the siblings too, but the caller's next request can be quicker.
            store.announcements.on_change(board.post_change)

    async def run(self, errand: Errand, request: Request) -> bytes:
        """The errand's answer as JSON. If the caller leaves, the errand is stopped."""
        return await while_caller_stays(request, self.errands.run(errand))

    def cached_model(self, ref: str) -> Served | None:
        for name in self.board.new_changes():
            self.store.models.forget(name)
        return self.store.models.cached(ref)

    async def model(self, ref: str) -> Served:
        """The model behind a job's id or an alias. A request asks once, so it never mixes two."""
        return self.cached_model(ref) or await self.store.models.get(ref)

    async def alias(self, name: str) -> Served:
        """The same for an alias that may be written to."""
        try:
            if not is_id(name):
                check_live(served := await self.model(name))
                return served
        except NotFound:
            pass
        raise NotFound(
            f"There is no alias {quoted(name)}. A job's own model never changes: submit the job "
            "with an `alias`, or point one at it.",
            code="alias_not_found",
        )

    async def write(self, name: str, served: Served, write: Write) -> int:
        """Add to an alias's log, and return how much is pending once that is durable."""
        pending = await asyncio.wrap_future(self.store.followers.write(name, served, write))
        if served.live is None:  # Until now there was no log to follow.
            self.store.announcements.announce_here(name)
        elif self.board.is_shared:
            self.board.post_change(name)
        return pending


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Shared = Annotated[Context, Depends(_context)]


async def _hold_stream_slot(context: Shared) -> AsyncIterator[None]:
    with context.streams.slot():
        yield


STREAM_SLOT = Depends(_hold_stream_slot)
