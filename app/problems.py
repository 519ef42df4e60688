"""The one place where errors become HTTP: `application/problem+json`, after RFC 9457."""

import re
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import iter_route_contexts
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.faults import out_of_memory
from rankfill import errors
from rankfill.schemas.operations import Problem
from rankfill.service.logs import request_id

MEDIA_TYPE = "application/problem+json"
RETRY_SECONDS = 2
CLIENT_LEFT = 499  # Seen in logs and metrics only: nobody is there to receive it.
MAX_DETAIL_LENGTH = 2000
MAX_CAUSES = 5


class Unauthorized(errors.RankfillError):
    """The request has no valid key."""

    code = "unauthorized"


class Forbidden(errors.RankfillError):
    """The sender may not make this request."""

    code = "forbidden"


class Stalled(errors.RankfillError):
    """The client stopped sending before the body's end."""

    code = "request_timeout"


_STATUSES: dict[type, int] = {
    Unauthorized: 401,
    Forbidden: 403,
    errors.NotFound: 404,
    Stalled: 408,
    errors.Conflict: 409,
    # Trying again cannot help, which a 5xx would invite.
    errors.Unreadable: 409,
    errors.TooLarge: 413,
    errors.InvalidInput: 422,
    errors.Busy: 429,
    errors.Unavailable: 503,
    errors.StorageFull: 507,
    errors.RankfillError: 500,
}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": str(RETRY_SECONDS)},
    503: {"Retry-After": str(RETRY_SECONDS)},
}

# Pydantic puts the branch of a union in an error's location, among the field names.
_UNION_BRANCH = re.compile(r"str|int|float|[A-Z].*|.*[\[-].*")


def describe(error: errors.RankfillError, status: int | None = None) -> Problem:
    status = status or next(_STATUSES[kind] for kind in type(error).__mro__ if kind in _STATUSES)
    return Problem(
        status=status,
        title=HTTPStatus(status).phrase,
        code=error.code,
        # A detail may quote the request, which can be long and need not be valid Unicode.
        detail=error.detail[:MAX_DETAIL_LENGTH].encode(errors="backslashreplace").decode(),
        line=error.line,
        request_id=request_id.get(),
    )


def respond(error: errors.RankfillError, status: int | None = None) -> Response:
    problem = describe(error, status)
    body = problem.model_dump_json(exclude_none=True)
    return Response(body, problem.status, _HEADERS.get(problem.status), MEDIA_TYPE)


def invalid_fields(causes: Sequence[Mapping[str, Any]]) -> errors.InvalidInput:
    """Pydantic's errors as sentences, one for each field."""
    messages: dict[str, list[str]] = {}
    for cause in causes:
        field = _field_name(cause)
        if field in messages or len(messages) < MAX_CAUSES:
            messages.setdefault(field, []).append(_message(cause))
    sentences = []
    for field, (first, *others) in messages.items():
        # A fault inside the field tells which of its forms was meant, so the others are noise.
        if any(other.startswith((f"{field}.", f"{field}[")) for other in messages):
            continue
        alternatives = [other.removeprefix("Input should be ") for other in others]
        sentence = ", or ".join([first, *alternatives])
        sentences.append(f"{field}: {sentence}." if field else f"{sentence}.")
    return errors.InvalidInput(" ".join(sentences), code="invalid_parameter")


def _field_name(cause: Mapping[str, Any]) -> str:
    path = list(cause["loc"][:1])
    path += [part for part in cause["loc"][1:] if not _UNION_BRANCH.fullmatch(str(part))]
    if cause["type"] == "extra_forbidden" and path[-1:] != [cause["loc"][-1]]:
        path.append(cause["loc"][-1])
    steps = (f"[{part}]" if isinstance(part, int) else f".{part[:100]}" for part in path)
    return "".join(steps).removeprefix(".")


def _message(cause: Mapping[str, Any]) -> str:
    if cause["type"] == "extra_forbidden":
        return "This field is not known. Remove it, or check its spelling at /docs"
    return str(cause["msg"]).removeprefix("Value error, ")


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(errors.RankfillError)
    async def on_refusal(_: Request, error: errors.RankfillError) -> Response:
        return respond(error)

    @app.exception_handler(RequestValidationError)
    async def on_bad_parameter(_: Request, error: RequestValidationError) -> Response:
        # The location starts with "query", "path" or "header".
        return respond(invalid_fields([{**e, "loc": e["loc"][1:]} for e in error.errors()]))

    @app.exception_handler(MemoryError)
    async def on_no_memory(_: Request, __: MemoryError) -> Response:
        return respond(out_of_memory())

    @app.exception_handler(ClientDisconnect)
    async def on_disconnect(_: Request, __: ClientDisconnect) -> Response:
        return Response(status_code=CLIENT_LEFT)

    @app.exception_handler(HTTPException)
    async def on_routing_error(request: Request, error: HTTPException) -> Response:
        code = HTTPStatus(error.status_code).name.lower()
        detail = f"There is no {request.method} {request.scope['path']}. /docs lists the routes."
        response = respond(errors.RankfillError(detail, code=code), error.status_code)
        if error.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
            response.headers["Allow"] = _allowed_methods(request)
        return response


def _allowed_methods(request: Request) -> str:
    # The router names the methods of one route only, and a path may have several.
    methods = {
        method
        for route in iter_route_contexts(request.app.routes)
        if route.methods and route.path_regex.match(request.scope["path"])
        for method in route.methods
    }
    return ", ".join(sorted(methods or {"GET", "HEAD"}))
