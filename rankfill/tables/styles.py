"""How a column writes its numbers, so that a fill looks like the cells around it."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Self

import numpy as np
from pydantic import BaseModel, Field

from rankfill.arrays import Floats

# A double holds no more.
_MOST_DECIMALS = 15
# A few rows rule out most precisions, and spare a pass over the rest.
_ROWS_TRIED_FIRST = 64
_WRITTEN = re.compile(
    r"[-+\u2212]?(?P<prefix>[^-+\d.,]*)[-+]?(?P<digits>[\d.,](?:[\d.,]|[ '\u2019\xa0\u202f]\d)*)"
    r"(?P<exponent>[eE][-+]?\d+)?(?P<suffix>.*)"
)


class NumberStyle(BaseModel):
    decimals: int | None = Field(None, ge=0, le=_MOST_DECIMALS)
    """What the values are rounded to. None if they are not."""
    shown: int = Field(0, ge=0, le=100)
    """The decimals that every cell shows, even as zeros."""
    decimal: str = "."
    grouping: str = ""
    exponent: str = ""
    """`e` or `E`, for scientific notation."""
    prefix: str = ""
    suffix: str = ""

    @classmethod
    def of(cls, cells: Iterable[str], decimals: int | None, decimal: str) -> Self:
        """The style of most of these cells."""
        found = [match for cell in cells if (match := _WRITTEN.fullmatch(cell.strip()))]
        if not found:
            return cls(decimals=decimals, decimal=decimal)
        parts = [match["digits"].partition(decimal) for match in found]
        groupings = [re.sub(r"\d", "", whole)[:1] for whole, _, _ in parts if len(whole) > 3]
        exponent = _commonest((match["exponent"] or "")[:1] for match in found)
        shown = [len(fraction) for _, _, fraction in parts]
        return cls(
            decimals=decimals,
            shown=min(max(shown) if exponent else min(shown), 100),
            decimal=decimal,
            grouping=_commonest(groupings),
            exponent=exponent,
            prefix=_commonest(match["prefix"] for match in found),
            suffix=_commonest(match["suffix"] for match in found),
        )

    def rounded(self, values: Floats) -> Floats:
        # Adding zero turns -0 into 0.
        return (values if self.decimals is None else np.round(values, self.decimals)) + 0.0

    def write(self, value: float) -> str:
        size, comma = abs(value), "," if self.grouping else ""
        if self.exponent:
            text = f"{size:.{self.shown}{self.exponent}}"
        elif self.decimals is None:
            text = f"{size:{comma}}"
        else:
            text = f"{size:{comma}.{max(self.decimals, self.shown)}f}"
            if (spare := self.decimals - self.shown) > 0:
                text = (text[:-spare] + text[-spare:].rstrip("0")).removesuffix(".")
        if self.grouping or self.decimal != ".":
            text = text.translate({ord(","): self.grouping, ord("."): self.decimal})
        return f"{'-' if value < 0 else ''}{self.prefix}{text}{self.suffix}"


def decimals_of(cells: Floats) -> list[int | None]:
    """For each col of (rows, cols) with NaN for gaps, the fewest decimals that hold its values."""
    found = np.full(cells.shape[1], -1)
    for decimals in range(_MOST_DECIMALS + 1):
        cols = np.flatnonzero(found < 0)
        for rows in (cells[:_ROWS_TRIED_FIRST], cells):
            values = rows[:, cols]
            with np.errstate(over="ignore"):
                rounded = np.round(values, decimals)
                # A column in single precision holds 0.1 only roughly.
                same = (rounded == values) | (rounded.astype(np.float32) == values)
            cols = cols[(same | np.isnan(values)).all(axis=0)]
        found[cols] = decimals
    return [None if decimals < 0 else decimals for decimals in found.tolist()]


def _commonest(texts: Iterable[str]) -> str:
    return next((text for text, _ in Counter(texts).most_common(1)), "")
