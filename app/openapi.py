"""What the OpenAPI document needs beyond the routes' signatures."""

from typing import Any

from pydantic import BaseModel, Field

from app import examples
from app.problems import MEDIA_TYPE
from rankfill.schemas.lookups import Id
from rankfill.schemas.operations import Problem

DESCRIPTION = """
Fill in the gaps of a partly observed matrix, such as users' ratings of items.

1. **Upload dataset**, with the example or your own file. Copy the `id` from the answer.
2. **Submit job** with that id. The example names the model `example`.
3. **Get job** with `wait`, until `status` is `succeeded`.
4. The examples under **Models** now work as they stand; **Evaluate** needs a dataset's id.

Ids are text: `7` and `"7"` are one id, `"007"` is another. If the service has a key, enter it
under **Authorize**.
"""

_MEANINGS = {
    401: "The key is missing or wrong.",
    403: "The key is read-only, or with no key set the request came from another site.",
    404: "Nothing has that id or name.",
    408: "The body stopped arriving.",
    409: "The state forbids it: something is unfinished, in use or damaged.",
    413: "The request is past a size limit.",
    422: "A parameter or a file cannot be used.",
    429: "The queue, the streams or a log are full. See `Retry-After`.",
    503: "Redis or the store does not answer. See `Retry-After`.",
    507: "The store is full.",
}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Error responses, for a route's `responses`."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


class Entry(BaseModel):
    row: Id
    col: Id
    value: float | None


class Entries(BaseModel):
    entries: list[Entry | tuple[Id, Id, float | None]] = Field(
        description='Each is `{"row", "col", "value"}` or `[row, col, value]`.'
    )


_FILE = {"type": "string", "format": "binary"}
_ANY_FILE = {
    "multipart/form-data": {
        "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
    },
    "application/octet-stream": {"schema": _FILE},
}
# Uploads are streamed and read by content, so no signature describes them.
UPLOAD_BODY = {
    "requestBody": {
        "required": True,
        "description": "Delimited text, JSON, JSON Lines, xlsx, Parquet, MatrixMarket or `.npz`, "
        "compressed or not, under any Content-Type; or a form with the part `file`. "
        'Or `{"source": "ratings/*.parquet"}`, to read files under RANKFILL_SOURCE_ROOT in place.',
        "content": {
            "text/csv": {"schema": {"type": "string"}, "examples": examples.CSV},
            "application/json": {
                "schema": {"$ref": "#/components/schemas/Entries"},
                "examples": examples.JSON,
            },
            **_ANY_FILE,
        },
    }
}
FEATURES_BODY = {
    "requestBody": {
        "required": True,
        "description": "A table with a line for each id, in any form that a dataset may have.",
        "content": {
            "text/csv": {"schema": {"type": "string"}, "examples": examples.FEATURES},
            **_ANY_FILE,
        },
    }
}
MODEL_BODY = {
    "requestBody": {
        "required": True,
        "description": "A model's file, under any Content-Type; or a form with the part `file`.",
        "content": _ANY_FILE,
    }
}


def complete(document: dict[str, Any]) -> None:
    """Add the schemas that are named above, and the key, which a middleware checks."""
    components = document["components"]
    for model in (Problem, Entries):
        schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
        components["schemas"] |= {**schema.pop("$defs", {}), model.__name__: schema}
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["responses"] = dict(sorted(operation["responses"].items()))
            for response in operation["responses"].values():
                for content in response.get("content", {}).values():
                    if "itemSchema" in content:  # FastAPI writes it, but it is OpenAPI 3.2.
                        content["x-itemSchema"] = content.pop("itemSchema")
            for parameter in operation.get("parameters", []):
                # Swagger UI fills its form from the parameter's example, not from the schema's.
                if "examples" in parameter["schema"]:
                    parameter["example"] = parameter["schema"].pop("examples")[0]
            if path.startswith("/v1"):
                operation["security"] = [{"key": []}, {}]
