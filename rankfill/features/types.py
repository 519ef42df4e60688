"""Finding out what a column holds: numbers, categories, tags or text."""

import re
from dataclasses import replace

import numpy as np

from rankfill.features.column import GAP, Column

# A column of years stays one of numbers with a few cells of "unknown".
_LEAST_SHARE_OF_NUMBERS = 0.9
# Postcodes and article numbers: nobody writes a quantity with a zero in front.
_CODE = re.compile(r"0\d+")
_SEPARATORS = "|;,"
# With more values than this, most of them unique, a column names things and does not group them.
_MOST_RARE_LABELS = 20


def typed(column: Column) -> Column:
    """The column with the type that its cells show, whatever type it had."""
    counts = np.bincount(column.codes[column.codes != GAP], minlength=len(column.texts))
    cells, texts = counts.sum(), column.texts
    numbers = counts[~np.isnan(column.numbers)].sum()
    if numbers >= max(_LEAST_SHARE_OF_NUMBERS * cells, 1) and not any(map(_CODE.fullmatch, texts)):
        return replace(column, type="number")
    for separator in _SEPARATORS:
        if _holds_tags(column, separator):
            return replace(column, type="tags", separator=separator)
    mostly_unique = len(texts) > cells / 2
    phrases = sum(" " in text for text in texts) >= len(texts) / 3
    is_text = mostly_unique and (
        len(texts) > _MOST_RARE_LABELS or (phrases and len(texts) == cells)
    )
    return replace(column, type="text" if is_text else "category")


def _holds_tags(column: Column, separator: str) -> bool:
    """Tags come again in other combinations, so there are fewer of them than of cells."""
    lists = sum(separator in text for text in column.texts)
    if not lists:
        return False
    pieces = {piece.strip() for text in column.texts for piece in text.split(separator)}
    if separator == "|":
        # A bar is rare in prose, so in a small table it is sign enough.
        return len(pieces) <= len(column.texts) or lists >= len(column.texts) / 5
    return len(pieces) <= 0.75 * len(column.texts)
