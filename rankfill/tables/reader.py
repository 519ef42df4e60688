"""The way in for users' data: find the format, detect the layout, and build the dataset."""

import io
import os
from typing import Any, NamedTuple

from rankfill.dataset import Dataset
from rankfill.schemas.reading import ReadAs, ReadLimits, ReadOptions
from rankfill.tables.building.long import build_long
from rankfill.tables.building.matrix import build_matrix
from rankfill.tables.building.whole import build_whole, not_wide
from rankfill.tables.building.wide import build_wide
from rankfill.tables.detection.layout import Long, find_layout
from rankfill.tables.formats.matrices import Matrix
from rankfill.tables.formats.sources import Source, opened, opened_stream
from rankfill.tables.rules import Rules

NO_OPTIONS, DEFAULT_LIMITS = ReadOptions(), ReadLimits()


class Reading(NamedTuple):
    """A dataset, and how it came from its source."""

    dataset: Dataset
    read_as: ReadAs
    warnings: list[str]


def read_file(
    path: str | os.PathLike[str],
    options: ReadOptions = NO_OPTIONS,
    limits: ReadLimits = DEFAULT_LIMITS,
    *,
    like: ReadAs | None = None,
) -> Reading:
    """Read a file of any supported form. Raises `InvalidInput` or `TooLarge`.

    For an append, `like` is how its parent was read: that holds wherever `options` are not set.
    """
    with opened(path, Rules(options, limits, like)) as source:
        return _read(source)


def read_data(
    data: Any, options: ReadOptions = NO_OPTIONS, *, like: ReadAs | None = None
) -> Reading:
    """Read a path, a frame, a sparse matrix, an array with NaN, triples or pairs."""
    with opened(data, Rules(options, DEFAULT_LIMITS, like)) as source:
        return _read(source)


def warm_up() -> None:
    """Compile or load the kernels that reading uses, so that the first upload does not wait."""
    for line in ("{},0,0.5\n", "[{},0,0.5]\n"):
        file = io.BytesIO("".join(map(line.format, range(2100))).encode())
        with opened_stream(file, Rules(NO_OPTIONS, DEFAULT_LIMITS)) as source:
            _read(source)


def _read(source: Source) -> Reading:
    content, rules = source.content, source.rules
    is_table = rules.options.kind == "table"
    is_sparse = isinstance(content, Matrix) and content.layout == "long"
    if is_table and (is_sparse or rules.options.layout == "long"):
        raise not_wide(rules)
    if isinstance(content, Matrix):
        built = build_matrix(content, rules)
    elif is_table:
        built = build_whole(content, source)
    elif isinstance(layout := find_layout(content, rules), Long):
        built = build_long(content, layout, rules)
    else:
        built = build_wide(content, layout, rules)
    return Reading(built.dataset, *source.report(built.read_as, built.notes))
