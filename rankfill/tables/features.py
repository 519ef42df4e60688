"""Reading a table of features: a line for each row id, or for each col id."""

import ast
import re
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from rankfill.dataset import Dataset
from rankfill.errors import InvalidInput, TooLarge
from rankfill.features.column import GAP, Column, is_date, number_of
from rankfill.features.table import Features, FeatureTable
from rankfill.features.types import typed
from rankfill.ids import UNKNOWN, Ids
from rankfill.schemas.features import Side
from rankfill.schemas.reading import ReadLimits, ReadOptions
from rankfill.tables.cells import Cells, read_cells
from rankfill.tables.detection.names import is_unnamed, role_of, words_of
from rankfill.tables.notes import listed, quoted
from rankfill.tables.reader import DEFAULT_LIMITS, NO_OPTIONS

_MOST_COLUMNS = 1000
# How a frame's or JSON's list of plain values reaches us.
_LIST = re.compile(r"\[[^\[\]]{0,10000}\]")
_SHORT_CODE = r"^[A-Z]{2,5}$"


class FeatureReading(NamedTuple):
    table: FeatureTable
    warnings: list[str]


def read_features(
    source: Any,
    dataset: Dataset,
    side: Side,
    id_column: str | None = None,
    options: ReadOptions = NO_OPTIONS,
    limits: ReadLimits = DEFAULT_LIMITS,
) -> FeatureReading:
    """Read a path or a frame for `dataset.with_features`. Raises `InvalidInput` or `TooLarge`."""
    if side not in ("row", "col"):
        raise InvalidInput(f"side is {side!r}; use row or col.", code="invalid_parameter")
    cells = read_cells(source, options, limits)
    id_column = _named(id_column, cells) if id_column else _id_column(cells, dataset, side)
    names = [name for name in cells.positions if name != id_column and not _is_index(name, cells)]
    if not 0 < len(names) <= _MOST_COLUMNS:
        detail = f"Features take 1 to {_MOST_COLUMNS:,} columns beside the ids, not {len(names):,}."
        raise InvalidInput(detail, code="invalid_feature")

    typed_ids, warnings = cells.as_typed[id_column], list(cells.warnings)
    lines = _last_lines(typed_ids, dataset.ids(side))
    if lacking := typed_ids.null_count():
        warnings.append(f"Lines without an id were skipped: {lacking:,}.")
    if repeats := len(typed_ids) - lacking - len(lines):
        example = typed_ids.drop_nulls().mode()[0]
        warnings.append(
            f"Lines that repeat an id: {repeats:,}, such as {quoted(example)}. The last one counts."
        )
    ids, kept = Ids(lines), np.array([*lines.values()], np.int64)
    warnings += _about_ids(ids, id_column, dataset, side, limits)
    columns = {name: typed(_column(name, cells).at(kept)) for name in names}
    warnings += _about_numbers(columns, dataset.features(side))
    features = Features(id_column, np.ones(len(ids), bool), columns)
    return FeatureReading(FeatureTable(ids, features), warnings)


def _named(wanted: str, cells: Cells) -> str:
    by_position = {str(position): name for name, position in cells.positions.items()}
    if name := wanted if wanted in cells.positions else by_position.get(str(wanted)):
        return name
    detail = f"There is no id_column {quoted(wanted)}. The columns are {listed(cells.positions)}."
    raise InvalidInput(detail, code="missing_column")


def _id_column(cells: Cells, dataset: Dataset, side: Side) -> str:
    """The one of the last table; else the one that holds most ids, among those named like ids."""
    if (earlier := dataset.features(side)) and earlier.id_column in cells.positions:
        return earlier.id_column

    def matches(name: str) -> int:
        distinct = cells.as_typed[name].drop_nulls().unique().to_list()
        return len(dataset.ids(side).known_positions(distinct))

    found = {name: matches(name) for name in cells.positions}
    named = [name for name in found if role_of(name) == side or words_of(name)[-1:] == ["id"]]
    best = max(named or found, key=lambda name: (found[name], not is_unnamed(name)))
    # In a table of new ids, a flag or an age may match a few known ids by chance.
    is_sure = named or found[best] > max(len(cells.lines) / 2, 2)
    return best if is_sure else next(iter(found))


def _is_index(name: str, cells: Cells) -> bool:
    """A frame's row numbers, saved with it."""
    counts = cells.as_typed[name].cast(pl.Int64, strict=False).diff().drop_nulls()
    is_nameless = is_unnamed(name) or name == str(cells.positions[name])
    is_first = cells.read_as.header and cells.positions[name] == 0
    return bool(is_first and is_nameless and len(counts) and (counts > 0).all())


def _last_lines(typed_ids: pl.Series, known: Ids) -> dict[str, int]:
    """Each id's last line, under the dataset's spelling of it: its `7` for a `7.0`."""
    names, lines = typed_ids.drop_nulls().to_list(), typed_ids.is_not_null().arg_true().to_list()
    positions = known.positions(names).tolist()
    return {
        name if position == UNKNOWN else known[position]: line
        for name, position, line in zip(names, positions, lines, strict=True)
    }


def _column(name: str, cells: Cells) -> Column:
    numbers, is_other = cells.numbers(name)
    texts = cells.frame[name].str.strip_chars()
    if is_other.mean() > 0.5:
        texts = texts.fill_null(_labels_among_gaps(cells.as_typed[name], texts))
    distinct = texts.drop_nulls().unique(maintain_order=True)
    codes = texts.cast(pl.Enum(distinct)).to_physical().cast(pl.Int32).fill_null(GAP).to_numpy()
    by_text = np.full(len(distinct) + 1, np.nan)
    by_text[codes] = np.where(is_other, np.nan, numbers)
    labels = [_as_tags(text) if _LIST.fullmatch(text) else text for text in distinct]
    for code in np.flatnonzero(np.isnan(by_text[:-1])).tolist():
        by_text[code] = number_of(labels[code]) if is_date(labels[code]) else np.nan
    return Column(name, "category", labels, by_text[:-1], codes)


def _labels_among_gaps(as_typed: pl.Series, labels: pl.Series) -> pl.Series:
    """An occupation can be `none`, and a region `NA` beside `EU`."""
    is_label = as_typed.str.to_lowercase() == "none"
    if labels.str.contains(_SHORT_CODE).all():
        is_label |= as_typed == "NA"
    return as_typed.set(~is_label.fill_null(False), None)


def _as_tags(text: str) -> str:
    try:
        return "|".join(str(tag) for tag in ast.literal_eval(text) if tag is not None)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return text


def _about_ids(
    ids: Ids, id_column: str, dataset: Dataset, side: Side, limits: ReadLimits
) -> list[str]:
    known = dataset.ids(side)
    new = [name for name, at in zip(ids, known.exact_positions(ids), strict=True) if at == UNKNOWN]
    sizes = {
        "max_dimension": len(known) + len(new),
        "max_id_length": max(map(len, new), default=0),
    }
    for limit, size in sizes.items():
        if size > (most := getattr(limits, limit)):
            detail = f"The {side} ids are over the limit of {most:,} (RANKFILL_{limit.upper()})."
            raise TooLarge(detail, code=limit)
    if not new:
        return []
    if len(new) < len(ids) or dataset.features(side):
        return [
            f"Ids that match no {side}: {len(new):,} of {len(ids):,}, such as {quoted(new[0])}. "
            f"They become {side}s without entries."
        ]
    return [
        f"None of the {len(ids):,} ids in column {quoted(id_column)} matches a {side}: they are "
        f"like {quoted(new[0])}, and the {side}s like {quoted(known[0])}. They become {side}s "
        "without entries. If that is wrong, check `side` and `id_column`."
    ]


def _about_numbers(columns: dict[str, Column], earlier: Features | None) -> list[str]:
    warnings = []
    for name, column in columns.items():
        old = earlier.columns.get(name) if earlier else None
        others = np.flatnonzero(column.by_id(np.isnan(column.numbers), False))
        if (old or column).type == "number" and len(others):
            example = column.texts[column.codes[others[0]]]
            warnings.append(
                f"Cells of {quoted(name)} that are not numbers: {len(others):,}, such as "
                f"{quoted(example)}. They are shown as typed, and otherwise count as gaps."
            )
    return warnings
