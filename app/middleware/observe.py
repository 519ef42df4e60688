"""Give each request an id, count it and log it."""

import logging
import random
import re
from time import perf_counter

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.faults import own_fault
from app.metrics import RequestMetrics
from app.problems import respond
from rankfill.service.logs import request_id

logger = logging.getLogger("rankfill.api")

_USABLE_ID = re.compile(rb"[\w.:=/+-]{1,128}")
_SAFETY_HEADERS = ((b"x-content-type-options", b"nosniff"), (b"x-frame-options", b"DENY"))
MAX_LOGGED_PATH = 300


class Observe:
    def __init__(self, app: ASGIApp, metrics: RequestMetrics, access_log: bool) -> None:
        self._app = app
        self._metrics = metrics
        self._access_log = access_log

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = perf_counter(), 0
        given_id = _given_id(scope)
        own_id = given_id or b"%016x" % random.getrandbits(64)
        token = request_id.set(own_id.decode())

        async def send_marked(message: Message) -> None:
            nonlocal status
            if not status:
                status = message["status"]
                headers = message.get("headers", ())
                message["headers"] = [*headers, (b"x-request-id", own_id), *_SAFETY_HEADERS]
            await send(message)

        try:
            await self._app(scope, receive, send_marked)
        except Exception:
            logger.exception("The request failed")
            if status:
                raise  # The server then drops the connection, so half a body cannot pass for whole.
            await respond(own_fault())(scope, receive, send_marked)
        finally:
            seconds = perf_counter() - started
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.count(scope["method"], route, status, seconds)
            if self._access_log:
                _log(scope, status, seconds, traced=given_id is not None)
            request_id.reset(token)


def _given_id(scope: Scope) -> bytes | None:
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _USABLE_ID.fullmatch(value):
            return bytes(value)
    return None


def _log(scope: Scope, status: int, seconds: float, traced: bool) -> None:
    """Changes and errors are news. Reads and entries come by the thousand, and a line is dear."""
    method, path = scope["method"], scope["path"]
    is_read = method in ("GET", "HEAD") or path.startswith("/v1/models/")
    is_entry = method == "POST" and path.startswith("/v1/aliases/") and path.endswith("/entries")
    level = logging.DEBUG if (is_read or is_entry) and status < 400 and not traced else logging.INFO
    if logger.isEnabledFor(level):
        fields = {
            "method": method,
            "path": path[:MAX_LOGGED_PATH],
            "status": status,
            "seconds": round(seconds, 4),
        }
        logger.log(level, "Request", extra=fields)
