"""A few entries as plain JSON, read on the spot. A runner would cost far more than they do.

Whatever the reader might take otherwise, refuse or warn about is left to the reader.
"""

import time
from typing import Any

import orjson

from rankfill.live.events import Added
from rankfill.service.catalog.datasets import DatasetRecord

MOST_BYTES = 16 * 1024
_LONGEST_ID = 128
# A larger third number may be a time.
_USUAL_STRENGTH = 1000
_HARMLESS_OPTIONS = {"kind", "layout", "header", "separator", "encoding", "decimal", "sheet"}


def plain_entries(body: bytes, dataset: DatasetRecord, longest_id: int) -> Added | None:
    try:
        content = orjson.loads(body)
    except orjson.JSONDecodeError:
        return None
    if isinstance(content, dict):
        content = content["entries"] if content.keys() == {"entries"} else [content]
    is_told = any(
        name not in _HARMLESS_OPTIONS and not name.endswith("_column")
        for name in dataset.read_as.options
    )
    if not (content and isinstance(content, list)) or is_told:
        return None
    added, now = Added([], [], [], []), time.time()
    for entry in content:
        fields = _fields(entry, dataset)
        if len(fields) == 2 and dataset.kind == "interactions":
            fields = [*fields, 1]
        if len(fields) != 3 or not _is_usual_value(fields[2], dataset):
            return None
        if not all(_is_plain_id(name, min(longest_id, _LONGEST_ID)) for name in fields[:2]):
            return None
        added.rows.append(str(fields[0]))
        added.cols.append(str(fields[1]))
        added.values.append(float(fields[2]))
        added.times.append(now)
    return added


def _fields(entry: Any, dataset: DatasetRecord) -> list[Any]:
    """Under our names, or the dataset's own."""
    if not isinstance(entry, dict):
        return entry if isinstance(entry, list) else []
    read_as = dataset.read_as
    own = (read_as.row_column, read_as.col_column, read_as.value_column)
    for names in (own, ("row", "col", "value")):
        if entry.keys() == set(used := names[: len(entry)]):
            return [entry[name] for name in used]
    return []


def _is_usual_value(value: Any, dataset: DatasetRecord) -> bool:
    if type(value) not in (int, float):
        return False
    if dataset.kind == "interactions":
        return bool(0 < value <= _USUAL_STRENGTH)
    return bool(dataset.min <= value <= dataset.max)


def _is_plain_id(name: Any, longest: int) -> bool:
    if type(name) is not str:
        return type(name) is int and len(str(name)) <= longest
    is_tidy = name.isprintable() and name == name.strip() and not name.endswith(".0")
    return is_tidy and 0 < len(name) <= longest
