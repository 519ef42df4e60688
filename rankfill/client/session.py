"""One service's address and key, and the sending of requests to it."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import httpx

from rankfill.client import retries, wire
from rankfill.client.errors import ServiceError, Unreachable
from rankfill.client.transports import Transport, Write
from rankfill.client.uploads import Upload
from rankfill.errors import InvalidInput

T = TypeVar("T")

DEFAULT_URL = "http://127.0.0.1:8000"
LOOPBACK = ("127.0.0.1", "::1", "localhost")
CONNECT_SECONDS = 10.0
# Servers close idle connections after 5 s. Sending into one would look like a lost answer.
KEEP_ALIVE_SECONDS = 3.0


@dataclass(frozen=True)
class Call:
    """One request. It is `repeatable` if carrying it out twice does no harm."""

    method: str
    path: str
    query: Mapping[str, Any] = field(default_factory=dict)
    json: bytes | None = None
    upload: Upload | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    repeatable: bool = True
    extra_seconds: float = 0


class Session:
    def __init__(
        self,
        transport: type[Transport],
        url: str | None,
        api_key: str | None,
        timeout: float,
        retries: int,
    ) -> None:
        self.url = _checked_url(url or os.environ.get("RANKFILL_URL") or DEFAULT_URL)
        self.timeout = timeout
        self.retries = retries
        self.transport = transport(
            base_url=self.url,
            headers=_authorization(os.getenv("RANKFILL_API_KEY") if api_key is None else api_key),
            limits=httpx.Limits(max_connections=100, keepalive_expiry=KEEP_ALIVE_SECONDS),
            # A proxy named in the environment cannot reach this machine's loopback.
            trust_env=self.url.scheme == "https" or self.url.host not in LOOPBACK,
        )

    async def ask(self, call: Call, kind: type[T]) -> T:
        return wire.decode(await self.send(call), kind)

    async def download(self, call: Call, write: Write) -> None:
        response = await self.send(call, stream=True)
        with self._reaching(call):
            await self.transport.drain(response, write)

    async def send(self, call: Call, *, stream: bool = False) -> httpx.Response:
        """A successful response, after as many retries as are allowed and safe."""
        attempt, may_be_done = 0, False
        while True:
            try:
                return await self.send_once(call, stream=stream)
            except (ServiceError, Unreachable) as failure:
                is_gone = isinstance(failure, ServiceError) and failure.status == 404
                if call.method == "DELETE" and is_gone and may_be_done:
                    return httpx.Response(204)
                may_be_done |= retries.may_have_acted(failure)
                pause = retries.pause_after(failure, attempt)
                is_safe = retries.is_passing if call.repeatable else retries.invites_retry
                if (
                    not is_safe(failure)
                    or attempt >= self.retries
                    or pause > retries.LONGEST_RETRY_AFTER
                ):
                    raise
            await self.transport.sleep(pause)
            attempt += 1

    async def send_once(self, call: Call, *, stream: bool = False) -> httpx.Response:
        with self._reaching(call):
            response = await self.transport.send(self._request(call), stream=stream)
            if response.is_success:
                return response
            body = bytearray()
            await self.transport.drain(response, body.extend)
        raise wire.refusal(response, bytes(body))

    def _request(self, call: Call) -> httpx.Request:
        headers = dict(call.headers)
        content: Any = None
        if call.upload:
            content = self.transport.content(call.upload.chunks())
            headers["Content-Length"] = str(call.upload.size)
            headers["Content-Type"] = "application/octet-stream"
        elif call.json is not None:
            content = call.json
            headers.setdefault("Content-Type", "application/json")
        seconds = self.timeout + call.extra_seconds
        return self.transport.http.build_request(
            call.method,
            call.path,
            params=wire.given(call.query),
            content=content,
            headers=headers,
            timeout=httpx.Timeout(seconds, connect=min(seconds, CONNECT_SECONDS)),
        )

    @contextmanager
    def _reaching(self, call: Call) -> Iterator[None]:
        """Turn httpx's failures into ours, saying whether the request may have had its effect."""
        where = self.url.copy_with(userinfo=b"")
        doubt = "Try again." if call.repeatable else "Check whether it was carried out."
        try:
            yield
        except (httpx.InvalidURL, httpx.LocalProtocolError, UnicodeEncodeError) as error:
            raise InvalidInput(f"An id, a name or a key cannot be sent: {error}.") from None
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout) as error:
            raise Unreachable(
                f"Cannot connect to {where} ({str(error) or 'timed out'}). "
                "Start the service with `rankfill serve`, or correct the URL.",
                code="cannot_connect",
            ) from error
        except httpx.TimeoutException as error:
            raise Unreachable(
                f"{where} did not answer {call.method} {call.path} within "
                f"{self.timeout + call.extra_seconds:.3g} s. {doubt}",
                code="no_answer",
            ) from error
        except httpx.RequestError as error:
            raise Unreachable(
                f"The connection to {where} broke during {call.method} {call.path}. {doubt}"
            ) from error


def _checked_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
        if url.scheme in ("http", "https") and url.host and (url.port or 0) < 2**16:
            return url
    except httpx.InvalidURL:
        pass
    raise InvalidInput(f"{text!r} is not a service's URL. Give one such as {DEFAULT_URL}.")


def _authorization(api_key: str | None) -> dict[bytes, bytes]:
    # A key read from a file often ends in a line break.
    key = (api_key or "").strip()
    if not key.isprintable():
        raise InvalidInput("The API key holds a control character. Copy it again.")
    return {b"Authorization": f"Bearer {key}".encode()} if key else {}
