"""Answers as JSON, in the shapes of `rankfill.schemas.lookups`.

They are written straight from arrays: building the schema's objects would cost more than the
lookups. Long lists are written a batch at a time, since orjson holds the GIL while it writes. The
tests hold each answer to its schema.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any
from urllib.parse import quote

import orjson
from fastapi import Request, Response

from app.proxies import public_path
from rankfill.arrays import Floats
from rankfill.service.catalog.models import Served

MODEL_HEADER = "X-Model-ID"
# Looking up, or writing, this many takes a few milliseconds.
BATCH = 8192

Pieces = Iterator[bytes]


def json_response(body: bytes, served: Served | None = None) -> Response:
    return Response(body, 200, model_header(served) if served else None, "application/json")


def model_header(served: Served) -> dict[str, str]:
    """Says which model answered, since an alias may move between two requests."""
    return {MODEL_HEADER: served.id}


def attachment(name: str) -> str:
    """A header holds only ASCII, so any other name is also given in the form of RFC 6266."""
    plain = "".join(c if c.isascii() and (c.isalnum() or c in " ._-()") else "_" for c in name)
    exact = "" if plain == name else f"; filename*=UTF-8''{quote(name, safe='', errors='replace')}"
    return f'attachment; filename="{plain}"{exact}'


def created(request: Request, collection: str, record: bytes) -> Response:
    location = public_path(request, f"{collection}/{orjson.loads(record)['id']}")
    return Response(record, 201, {"Location": location}, "application/json")


def prediction(served: Served, row: str, col: str) -> Response:
    cell = served.current.predict(row, col)
    return json_response(_dumps(cell._asdict() | details(cell)), served)


def details(answer: object) -> dict[str, Any]:
    """What a lookup has said beyond the items of its tuple."""
    return {name: value for name, value in vars(answer).items() if value is not None}


def json_object(fields: Mapping[str, Any]) -> Pieces:
    """A field's value is anything that orjson writes, or else the pieces of its JSON."""
    for position, (name, value) in enumerate(fields.items()):
        yield b'%b"%b":' % (b"," if position else b"{", name.encode())
        yield from value if isinstance(value, Iterator) else [_dumps(value)]
    yield b"}"


def json_list(batches: Iterable[Any]) -> Pieces:
    """One list of all the batches' members. A batch is a list or an array, and not empty."""
    yield b"["
    for position, batch in enumerate(batches):
        yield b"," * bool(position) + _dumps(batch)[1:-1]
    yield b"]"


def json_objects(members: Iterable[Pieces]) -> Pieces:
    yield b"["
    for position, member in enumerate(members):
        yield b"," * bool(position)
        yield from member
    yield b"]"


def long_list(members: Any, shape: Callable[[Any], Any] = lambda batch: batch) -> Any:
    """A list or an array, each batch of it passed through `shape`, as a field of `json_object`."""
    if len(members) <= BATCH:
        return shape(members)
    starts = range(0, len(members), BATCH)
    return json_list(shape(members[start : start + BATCH]) for start in starts)


def estimates(values: Floats, std: Floats | None) -> dict[str, Any]:
    nulls = long_list(values, lambda batch: [None] * len(batch)) if std is None else None
    return {"values": long_list(values), "std": nulls if std is None else long_list(std)}


def items(ranked: list[Any], side: str = "col") -> Any:
    return long_list(
        ranked, lambda batch: [{side: item.id, "value": item.value, **vars(item)} for item in batch]
    )


def _dumps(content: object) -> bytes:
    return orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
