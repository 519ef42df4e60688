"""Threads in separate pools, so that no kind of request starves another."""

from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from functools import partial
from time import monotonic
from typing import TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from starlette.requests import ClientDisconnect

from rankfill.schemas.reading import MIB

T = TypeVar("T")

# After this long or this much output, work gives its thread to whoever is next.
TURN_SECONDS = 0.05
TURN_BYTES = MIB


class Pool:
    def __init__(self, threads: int) -> None:
        self._limiter = CapacityLimiter(threads)

    async def run(self, work: Callable[[], T]) -> T:
        return await to_thread.run_sync(work, limiter=self._limiter)


class Threads:
    """Plain `def` routes, which only read and write records, run in FastAPI's own pool."""

    def __init__(self) -> None:
        self.histories = Pool(4)
        self.lookups = Pool(16)
        # These hold the GIL for much of their time, so more would only slow the event loop.
        self.batches = Pool(2)
        self.exports = Pool(2)


async def respond_in_turns(
    request: Request,
    pieces: Iterator[bytes],
    first_pool: Pool,
    later_pool: Pool,
    headers: Mapping[str, str] | None = None,
    media_type: str = "application/json",
) -> Response:
    """Make a body a turn at a time, for as long as its caller stays.

    An empty piece only offers to end the turn. A long body is streamed, so `pieces` must raise
    any refusal before it has given much.
    """
    turn = partial(_take_turn, pieces)
    start, is_whole = await first_pool.run(turn)
    while not is_whole and len(start) < TURN_BYTES:
        if await request.is_disconnected():
            raise ClientDisconnect
        more, is_whole = await later_pool.run(turn)
        start += more
    if is_whole:
        return Response(start, headers=headers, media_type=media_type)

    async def stream() -> AsyncIterator[bytes]:
        yield start
        is_last = False
        while not is_last:
            more, is_last = await later_pool.run(turn)
            yield more

    return StreamingResponse(stream(), headers=headers, media_type=media_type)


def _take_turn(pieces: Iterator[bytes]) -> tuple[bytes, bool]:
    """Some more of a body, and whether that was all."""
    made, size, end = [], 0, monotonic() + TURN_SECONDS
    for piece in pieces:
        made.append(piece)
        size += len(piece)
        if size >= TURN_BYTES or monotonic() > end:
            return b"".join(made), False
    return b"".join(made), True
