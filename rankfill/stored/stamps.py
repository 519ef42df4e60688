"""The format's version, which everything stored carries: `{"format": 2, ...fields}`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import orjson

from rankfill.errors import RankfillError, Unreadable

FORMAT = 2

# What code raises when stored bytes are not what it expects.
NONSENSE = (ValueError, LookupError, TypeError, AttributeError, OverflowError)


def stamped(**fields: Any) -> bytes:
    return orjson.dumps({"format": FORMAT, **fields}) + b"\n"


def unstamped(content: bytes, key: str) -> dict[str, Any]:
    """The fields that `stamped` was given."""
    with damage_in(key):
        fields: dict[str, Any] = orjson.loads(content)
        version = fields.pop("format")
        if version > FORMAT:
            raise Unreadable(
                f"The stored {key} is in format {version}, written by a newer rankfill; this "
                f"release reads up to format {FORMAT}. Upgrade rankfill.",
                code="newer_format",
            )
    return fields


@contextmanager
def damage_in(key: str) -> Iterator[None]:
    """Report any failure to make sense of stored bytes as damage."""
    try:
        yield
    except RankfillError:
        raise
    except NONSENSE as error:
        raise damaged(key) from error


def damaged(key: str, state: str = "damaged") -> Unreadable:
    return Unreadable(
        f"The stored {key} is {state}. Restore it from a backup, or delete what it belongs to "
        "and make that again."
    )
