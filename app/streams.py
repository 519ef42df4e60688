"""Requests that stay open: event streams, long polls and exports."""

import asyncio
from collections.abc import Awaitable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import anyio
from fastapi import Request
from starlette.requests import ClientDisconnect

from app.board import Board
from rankfill.errors import Busy

T = TypeVar("T")


class Streams:
    """Keeps their number under a limit, and ends their waiting when the server stops."""

    def __init__(self, limit: int, board: Board) -> None:
        self._limit = limit
        self._board = board
        self._stopping = False
        self._waits: set[anyio.CancelScope] = set()

    @property
    def open(self) -> int:
        return self._board.taken("streams")

    @contextmanager
    def slot(self) -> Iterator[None]:
        if not self._board.take("streams", self._limit):
            raise Busy(
                f"{self._limit} event streams, long polls and exports are open, which is the "
                "limit. Try again shortly, or raise RANKFILL_MAX_STREAMS.",
                code="too_many_streams",
            )
        try:
            yield
        finally:
            self._board.release("streams")

    async def wait(self, work: Awaitable[T], request: Request | None = None) -> T | None:
        """The result of `work`, or None if the server stops or `request`'s client leaves first."""
        with anyio.CancelScope() as scope:
            if self._stopping:
                scope.cancel()
            self._waits.add(scope)
            watcher = asyncio.create_task(_cancel_on_leave(request, scope)) if request else None
            try:
                return await work
            finally:
                self._waits.remove(scope)
                if watcher:
                    watcher.cancel()
        return None

    def stop(self) -> None:
        self._stopping = True
        for scope in self._waits:
            scope.cancel()


async def while_caller_stays(request: Request, work: Awaitable[T]) -> T:
    """The result of `work`, which is cancelled if the caller leaves. The body must be read."""
    with anyio.CancelScope() as scope:
        watcher = asyncio.create_task(_cancel_on_leave(request, scope))
        try:
            return await work
        finally:
            watcher.cancel()
    raise ClientDisconnect


async def _cancel_on_leave(request: Request, scope: anyio.CancelScope) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
    scope.cancel()
