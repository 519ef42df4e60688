"""Answer the commonest requests, one prediction and a few new entries, ahead of the router."""

import hashlib
from urllib.parse import parse_qsl

import orjson
from fastapi import Request, Response
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.answers import json_response, prediction
from app.bodies import receive_body
from app.plain_entries import MOST_BYTES, plain_entries
from app.problems import CLIENT_LEFT, respond
from app.routes.live import ENTRIES_ROUTE
from app.routes.models.cells import PREDICTION_ROUTE
from app.routes.parameters import LONGEST_KEY
from rankfill.errors import RankfillError
from rankfill.service.live.follower import Write


class Shortcut:
    """Routing and parameter parsing cost several times what these do.

    The answer is the route's own. Anything unusual, every bad input included, is left to the route.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if scope["method"] == "GET" and (match := PREDICTION_ROUTE.path_regex.match(scope["path"])):
            query = dict(parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True))
            served = scope["app"].state.context.cached_model(match["ref"])
            if served and "row" in query and "col" in query:
                scope["route"] = PREDICTION_ROUTE
                return await prediction(served, query["row"], query["col"])(scope, receive, send)
        elif scope["method"] == "POST" and (match := ENTRIES_ROUTE.path_regex.match(scope["path"])):
            return await self._post_entries(match["name"], Request(scope, receive), send)
        return await self._app(scope, receive, send)

    async def _post_entries(self, alias: str, request: Request, send: Send) -> None:
        scope, receive, key = request.scope, request.receive, request.headers.get("idempotency-key")
        is_small = 0 < int(request.headers.get("content-length", 0)) <= MOST_BYTES
        if scope["query_string"] or not is_small or len(key or "") > LONGEST_KEY:
            return await self._app(scope, receive, send)
        scope["route"], context = ENTRIES_ROUTE, scope["app"].state.context
        try:
            served, limit = await context.alias(alias), context.settings.max_upload_bytes
            chunks = receive_body(request, limit, "RANKFILL_MAX_UPLOAD_BYTES")
            body = b"".join([chunk async for chunk in chunks])
            if not (added := plain_entries(body, served.dataset, context.settings.max_id_length)):
                return await self._app(scope, _replaying(body, receive), send)
            write = Write.of([added]).once(key, hashlib.sha256(body).hexdigest().encode())
            pending = await context.write(alias, served, write)
            answer = {"accepted": len(added.rows), "pending": pending, "warnings": []}
            response = json_response(orjson.dumps(answer))
        except RankfillError as error:
            response = respond(error)
        except ClientDisconnect:
            response = Response(status_code=CLIENT_LEFT)
        return await response(scope, receive, send)


def _replaying(body: bytes, receive: Receive) -> Receive:
    """Gives a body that has been taken once more."""
    waiting = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return waiting.pop() if waiting else await receive()

    return replay
