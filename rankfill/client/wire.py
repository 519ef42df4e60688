"""Python values to requests, and responses to Python values."""

import math
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import TypeAdapter, ValidationError
from pydantic_core import PydanticSerializationError, to_json

from rankfill.client.errors import ServiceError
from rankfill.errors import InvalidInput
from rankfill.schemas.operations import Problem
from rankfill.schemas.records import DatasetInfo, Job, ModelInfo

T = TypeVar("T")
Ref = str | DatasetInfo | Job | ModelInfo

_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def id_of(thing: Ref) -> str:
    return thing if isinstance(thing, str) else thing.id


def path(collection: str, thing: Ref, *rest: str) -> str:
    """The path of one dataset, job, model or alias."""
    name = id_of(thing)
    # Even when escaped, these would lead to another route.
    if name in ("", ".", "..") or "/" in name:
        raise InvalidInput(f"{name!r} cannot be an id or an alias. Pass one that the service gave.")
    return "/".join(("/v1", collection, quote(name, safe=""), *rest))


def given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def encode(body: object) -> bytes:
    """JSON. NaN is written as it is, for the service to refuse, rather than turned into null."""
    try:
        return to_json(body, inf_nan_mode="constants", fallback=_plain)
    except PydanticSerializationError as error:
        raise InvalidInput(f"The request cannot be written as JSON: {error}") from None


def _plain(value: Any) -> Any:
    """Arrays, series and their scalars, known by their methods so that none is imported."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Iterable):
        return list(value)
    raise TypeError(f"{value!r} is not text, a number or a list")


def decode(response: httpx.Response, kind: type[T]) -> T:
    """The answer, without the fields that a newer server has added."""
    try:
        answer: T = _adapter(kind).validate_json(response.content, extra="ignore")
    except ValidationError as error:
        raise _foreign(response, response.content) from error
    return answer


def refusal(response: httpx.Response, body: bytes) -> ServiceError:
    try:
        return ServiceError(Problem.model_validate_json(body), _retry_after(response))
    except ValidationError:
        return _foreign(response, body)


def _foreign(response: httpx.Response, body: bytes) -> ServiceError:
    """An answer from something else, such as a proxy."""
    status, title = response.status_code, response.reason_phrase
    gist = response.headers.get("location") or body[:200].decode(errors="replace")
    detail = (
        f"{response.url.netloc.decode()} answered {status} {title} with {gist!r}, which this "
        "client does not understand. Check the URL, and any proxy on the way."
    )
    problem = Problem(status=status, title=title, code="unexpected_response", detail=detail)
    return ServiceError(problem, _retry_after(response))


def _retry_after(response: httpx.Response) -> float | None:
    header = response.headers.get("retry-after", "")
    try:
        seconds = float(header)
    except ValueError:
        try:
            seconds = (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds()
        except (ValueError, TypeError):
            return None
    return max(seconds, 0) if math.isfinite(seconds) else None
