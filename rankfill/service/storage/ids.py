"""Ids, which sort by age. Only text that passes the checks here ever becomes part of a key."""

import re
import secrets
import time
from typing import Literal

from rankfill.schemas.records import ALIAS_PATTERN

IdKind = Literal["ds", "job"]

_ID = re.compile(r"(ds|job)_[0-9a-f]{24}")
_ALIAS = re.compile(ALIAS_PATTERN)


def new_id(kind: IdKind) -> str:
    return first_id_at(kind, time.time()) + secrets.token_hex(5)


def first_id_at(kind: IdKind, moment: float) -> str:
    """Text that sorts between the ids made before a moment and those made after."""
    return f"{kind}_{max(0, int(moment * 1e6)):014x}"


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None


def is_alias(text: str) -> bool:
    return _ALIAS.fullmatch(text) is not None and not is_id(text)


def quoted(text: str) -> str:
    """A caller's text, fit for a message."""
    return repr(text if len(text) <= 100 else text[:100] + "…")
