"""A model's answers as JSON, in the shapes of `rankfill.schemas.lookups`.

They are written straight from arrays: building the schema's objects would cost more than the
lookups. The tests hold each answer to its schema.
"""

from collections.abc import Iterable
from typing import Any

import orjson
from fastapi import Response

from rankfill.arrays import Floats
from rankfill.dataset import Id
from rankfill.model import Filters, Model
from rankfill.service.catalog.models import Served

MODEL_HEADER = "X-Model-ID"


def answer(served: Served, content: object) -> Response:
    """JSON that says which model gave it, since an alias may move between two requests."""
    body = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(body, headers={MODEL_HEADER: served.id}, media_type="application/json")


def prediction(served: Served, row: str, col: str) -> Response:
    return answer(served, served.model.predict(row, col)._asdict())


def estimates(values: Floats, std: Floats | None) -> dict[str, Any]:
    return {"values": values, "std": [None] * len(values) if std is None else std}


def items(ranked: Iterable[tuple[str, float]], side: str = "col") -> list[dict[str, Any]]:
    return [{side: name, "value": value} for name, value in ranked]


def recommendations(model: Model, row: Id, n: int, filters: Filters) -> dict[str, Any]:
    return {
        "row": str(row),
        "items": items(model.recommend(row, n, filters)),
        "basis": "model" if model.knows_row(row) else "col_only",
    }
