"""All that differs between the two clients: how they wait for a socket, a disk or the clock."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterator
from typing import Any, TypeVar

import httpx

T = TypeVar("T")
Write = Callable[[bytes], object]


class AsyncTransport:
    """Waits on the event loop, and leaves files to a thread."""

    def __init__(self, **options: Any) -> None:
        self.http = httpx.AsyncClient(**options)

    async def send(self, request: httpx.Request, *, stream: bool) -> httpx.Response:
        return await self.http.send(request, stream=stream)

    async def content(self, chunks: Iterator[bytes]) -> AsyncIterator[bytes]:
        while chunk := await asyncio.to_thread(next, chunks, b""):
            yield chunk

    async def drain(self, response: httpx.Response, write: Write) -> None:
        try:
            async for chunk in response.aiter_bytes():
                await asyncio.to_thread(write, chunk)
        finally:
            await response.aclose()

    async def run(self, work: Callable[[], T]) -> T:
        return await asyncio.to_thread(work)

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def close(self) -> None:
        await self.http.aclose()


class BlockingTransport:
    """The same methods, but none ever suspends, so their callers run with no event loop."""

    def __init__(self, **options: Any) -> None:
        self.http = httpx.Client(**options)

    async def send(self, request: httpx.Request, *, stream: bool) -> httpx.Response:
        return self.http.send(request, stream=stream)

    def content(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        return chunks

    async def drain(self, response: httpx.Response, write: Write) -> None:
        try:
            for chunk in response.iter_bytes():
                write(chunk)
        finally:
            response.close()

    async def run(self, work: Callable[[], T]) -> T:
        return work()

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    async def close(self) -> None:
        self.http.close()


Transport = AsyncTransport | BlockingTransport
