"""Telling a request to read a source from an upload, which may be JSON too."""

import codecs
from pathlib import Path

import orjson

from rankfill.errors import InvalidInput
from rankfill.schemas.reading import KIB, ReadOptions

_LONGEST_BODY = 16 * KIB
_OPTIONS = {*ReadOptions.model_fields, "name"}


def asked_source(body: Path) -> str | None:
    """The pattern of `{"source": ...}`. Edges such as `{"source": 1, "target": 2}` are data."""
    if body.stat().st_size > _LONGEST_BODY:
        return None
    try:
        asked = orjson.loads(body.read_bytes().removeprefix(codecs.BOM_UTF8))
    except orjson.JSONDecodeError:
        return None
    if not (isinstance(asked, dict) and set(asked) - _OPTIONS == {"source"}):
        return None
    if options := sorted(set(asked) & _OPTIONS):
        raise InvalidInput(
            f"The option {options[0]!r} is in the body. Put it in the URL instead: "
            f"?{options[0]}=...",
            code="invalid_parameter",
        )
    if not isinstance(pattern := asked["source"], str):
        raise InvalidInput(
            "`source` must be one path or pattern, such as ratings/*.parquet.",
            code="invalid_parameter",
        )
    return pattern
