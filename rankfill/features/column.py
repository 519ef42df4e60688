"""One feature of every row or of every col."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from itertools import chain
from typing import Any, Self, get_args

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.errors import InvalidInput
from rankfill.schemas.features import FeatureType, FeatureValue
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import as_json_array, checked, from_json_array

GAP = -1
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_WORD = re.compile(r"\w+")
# One file writes a flag as a word and the next as a digit.
_FLAGS = {"true": "1", "false": "0"}
_LARGEST_EXACT = 2**53


@dataclass(frozen=True, eq=False)
class Column:
    """Id i has the cell `texts[codes[i]]`, as it was typed, or none where the code is `GAP`."""

    name: str
    type: FeatureType
    texts: Sequence[str]
    numbers: Floats
    """(texts,): what each stands for, or NaN. A date is its seconds since 1970."""
    codes: Ints
    separator: str = "|"
    """Between the tags of one cell, as a bar always is."""

    def of_cell(self, cell: Any) -> Self:
        """A column like this one for a single id, from a value that a caller gave."""
        is_list = isinstance(cell, list | tuple | set)
        text = "|".join(map(str, cell)) if is_list else str(cell)
        is_gap = cell is None or cell != cell or not text
        if self.type == "number" and not is_gap and np.isnan(number_of(text)):
            detail = f"The feature {self.name!r} is a number, and {text!r} is not."
            raise InvalidInput(detail, code="invalid_feature")
        codes = np.array([GAP if is_gap else 0], np.int32)
        return replace(self, texts=[text], numbers=np.array([number_of(text)]), codes=codes)

    def value(self, position: int) -> FeatureValue:
        if (code := self.codes.item(position)) == GAP:
            return None
        text, number = self.texts[code], self.numbers.item(code)
        if self.type == "tags":
            return self._tags(text)
        if self.type != "number" or not abs(number) < _LARGEST_EXACT or is_date(text):
            return text
        return int(number) if number.is_integer() else number

    @cached_property
    def tokens(self) -> list[list[str]]:
        """For each of `texts`: its label, its tags or its words, as `key` spells them."""
        if self.type == "text":
            return [_WORD.findall(text.casefold()) for text in self.texts]
        if self.type == "tags":
            return [list(map(key, self._tags(text))) for text in self.texts]
        return [[key(text)] for text in self.texts]

    @cached_property
    def holds_dates(self) -> bool:
        return any(map(is_date, self.texts))

    @property
    def distinct(self) -> int:
        return len({*chain(*self.tokens)}) if self.type == "tags" else len(self.texts)

    def by_id(self, of_texts: Any, of_gaps: Any) -> Any:
        """(ids,), from an array (texts,)."""
        return np.append(of_texts, of_gaps)[self.codes]

    def at(self, positions: Ints) -> Self:
        """For the ids at these positions, where -1 is a new one. No other text is kept."""
        codes = np.append(self.codes, GAP)[positions]
        used = np.flatnonzero(np.bincount(codes[codes != GAP]))
        renumbered = np.full(len(self.texts) + 1, GAP, np.int32)
        renumbered[used] = np.arange(len(used))
        texts = [self.texts[code] for code in used.tolist()]
        return replace(self, texts=texts, numbers=self.numbers[used], codes=renumbered[codes])

    def overlaid(self, newer: Self) -> Self:
        """For the same ids: the newer cells, and these where it has gaps."""
        places = {text: code for code, text in enumerate(self.texts)}
        moved = [places.setdefault(text, len(places)) for text in newer.texts]
        numbers = np.append(self.numbers, np.empty(len(places) - len(self.texts)))
        numbers[moved] = newer.numbers
        codes = np.where(newer.codes == GAP, self.codes, newer.by_id(np.array(moved, int), GAP))
        # A few lines say little of a type, unless they show that labels come in lists.
        model = newer if (self.type, newer.type) == ("category", "tags") else self
        both = replace(model, texts=list(places), numbers=numbers, codes=codes)
        return both.at(np.arange(len(codes)))

    def to_arrays(self) -> dict[str, Any]:
        about = {"name": self.name, "type": self.type, "separator": self.separator}
        return {
            "about": as_json_array(about),
            "texts": as_json_array(self.texts),
            "numbers": self.numbers,
            "codes": self.codes,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, size: int) -> Self:
        about, texts = from_json_array(arrays["about"]), from_json_array(arrays["texts"])
        name, kind, separator = about["name"], about["type"], about["separator"]
        codes = checked(arrays["codes"], "i4", size)
        is_sound = (
            _are_texts([name, separator, *texts])
            and separator
            and kind in get_args(FeatureType)
            and GAP <= codes.min(initial=GAP) <= codes.max(initial=GAP) < len(texts)
        )
        if not is_sound:
            raise ValueError("a feature is not sound")
        numbers = checked(arrays["numbers"], "f8", len(texts))
        return cls(name, kind, texts, numbers, codes, separator)

    def _tags(self, text: str) -> list[str]:
        return list(filter(None, map(str.strip, text.replace(self.separator, "|").split("|"))))


def key(label: str) -> str:
    """The spelling by which labels are compared."""
    folded = label.strip().casefold()
    return _FLAGS.get(folded, folded)


def is_date(text: str) -> bool:
    return _DATE.match(text) is not None


def number_of(text: str) -> float:
    """A plain number, a flag or an ISO date; else NaN."""
    try:
        if is_date(text):
            date = datetime.fromisoformat(text)
            return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
        number = float(key(text))
    except ValueError:
        return np.nan
    return number if np.isfinite(number) else np.nan


def _are_texts(values: Iterable[object]) -> bool:
    return set(map(type, values)) <= {str}
