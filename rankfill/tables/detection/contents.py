"""Under `kind=table`: whether a column holds numbers, labels, or what is only passed through."""

import re
from collections.abc import Callable, Iterable
from typing import Literal

import numpy as np
import polars as pl

from rankfill.arrays import Floats, Mask
from rankfill.tables.detection.columns import Column
from rankfill.tables.detection.looks import TRUTHS, YES_NO, is_date
from rankfill.tables.detection.names import names_ids, words_of

Content = Literal["numbers", "labels", "other", "nothing"]

_ANSWERS = {*TRUTHS, *YES_NO, "none"}
# Enough for the world's countries. Each label costs time and memory at every gap of its column.
MOST_LABELS = 300
# So few different texts are labels if any of them recurs. More must recur twice on average.
_FEW_LABELS = 12
# Longer texts, if there are more than a few, are sentences.
_LONGEST_MEAN_LABEL = 60
# Words among numbers are slips if they are this rare, or remarks such as `<0.05` if this alike.
_STRAY_SHARE, _FEW_STRAYS = 0.1, 3
_CODE_WORDS = {"zip", "zipcode", "postcode", "postal", "phone", "telephone", "isbn"}
_MONTH_OR_QUARTER = re.compile(r"\d{4}[-/ ]?[QWM]\d\d?|\d{4}[-/](?:0\d|1[0-2])")


def content_of(
    column: Column,
    dtype: pl.DataType | None,
    values: Floats,
    words: Mask,
    texts: Callable[[], pl.Series],
) -> Content:
    """`values` and `words` are of the whole column, and `texts` gives it with nulls for gaps.

    `dtype` is None unless the source has types.
    """
    numbers = values[~np.isnan(values)]
    if not len(numbers) and not words.any() and texts().is_null().all():
        return "nothing"
    if _is_id(column) or _tells_when(column) or (dtype and not _can_be_filled(dtype)):
        return "other"
    if dtype in (pl.Categorical, pl.Enum, pl.Boolean):
        return "labels" if texts().n_unique() <= MOST_LABELS else "other"
    is_typed_number = dtype is not None and dtype.is_numeric()
    if not is_typed_number and np.isin(numbers, (0, 1)).all() and are_answers(texts().unique()):
        return "labels"
    if len(numbers) and not _holds_codes(column) and _only_strays(numbers, words, texts):
        return "numbers"
    return "labels" if _are_labels(texts().drop_nulls()) else "other"


def are_answers(texts: Iterable[str | None]) -> bool:
    """Whether all are yes and no, or true and false. Beside those, `none` is no answer."""
    return all(text is None or text.lower() in _ANSWERS for text in texts)


def _can_be_filled(dtype: pl.DataType) -> bool:
    return dtype.is_numeric() or dtype in (pl.String, pl.Categorical, pl.Enum, pl.Boolean)


def _is_id(column: Column) -> bool:
    """`shop_id` is one even if it repeats. `subject` and `name` are only if they do not."""
    if column.has_fractions:
        return False
    tells_apart = len(set(column.present)) >= 0.9 * len(column.present)
    return column.is_named_id or (tells_apart and (column.is_index or names_ids(column.name or "")))


def _tells_when(column: Column) -> bool:
    if column.is_named_timestamp or (column.role == "time" and column.holds_epochs):
        return True
    cells = column.present[:100]
    dates = sum(is_date(cell) or bool(_MONTH_OR_QUARTER.fullmatch(cell)) for cell in cells)
    return dates > len(cells) / 2


def _holds_codes(column: Column) -> bool:
    """Digits that measure nothing, of which an average would be absurd."""
    if not column.present or not all(map(str.isdigit, column.present)):
        return False
    is_padded = any(cell[0] == "0" != cell for cell in column.present)
    return is_padded or bool(_CODE_WORDS & {*words_of(column.name or "")})


def _only_strays(numbers: Floats, words: Mask, texts: Callable[[], pl.Series]) -> bool:
    strays = int(words.sum())
    if strays <= max(_STRAY_SHARE * len(numbers), min(_FEW_STRAYS, len(numbers) / 2)):
        return True
    levels = len(np.unique(numbers))
    worded = texts().filter(texts().str.contains(r"[^-+\d., ]"))
    return levels > _FEW_LABELS and 0 < worded.n_unique() <= _FEW_STRAYS


def _are_labels(texts: pl.Series) -> bool:
    distinct = texts.n_unique()
    if distinct <= _FEW_LABELS:
        return distinct < len(texts) or distinct <= 2
    is_short = texts.str.len_chars().sum() <= _LONGEST_MEAN_LABEL * len(texts)
    return distinct <= min(len(texts) / 2, MOST_LABELS) and is_short
