"""What a reading must obey: the options, what an append inherits, and the limits."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from rankfill.arrays import Ints, Mask
from rankfill.errors import InvalidInput, TooLarge
from rankfill.schemas.reading import MIB, Format, ReadAs, ReadLimits, ReadOptions
from rankfill.tables.notes import quoted

# Small files may pack as well as they like.
_FREE_EXPANSION = 32 * MIB
_WITH_LINES = ("text", "json", "jsonl", "matrixmarket")
_LINE_RANGE = re.compile(r"\s*([0-9]{1,15})\s*(?:-\s*([0-9]{1,15})\s*)?")
# What the data mean holds for every append. How a file is written holds for files of its format.
_OF_THE_DATA = ("missing_value", "duplicates", "event_weight", "on_missing_id")
_OF_THE_FILE = ("header", "separator", "decimal", "encoding", "sheet", "skip_lines")


@dataclass(frozen=True)
class Rules:
    asked: ReadOptions
    limits: ReadLimits
    # For an append, how its parent was read.
    parent: ReadAs | None = None
    format: Format = "text"

    def of_format(self, format: Format) -> Self:
        return replace(self, format=format)

    @property
    def unit(self) -> str:
        """What a place in the source is called."""
        return "line" if self.format in _WITH_LINES else "row"

    @property
    def has_parents_format(self) -> bool:
        if self.parent is None:
            return False
        formats = {self.format, self.parent.format}
        return len(formats) == 1 or formats == {"json", "jsonl"}

    @cached_property
    def options(self) -> ReadOptions:
        """What was asked, and otherwise what the parent was told. Columns are inherited later."""
        if self.parent is None:
            return self.asked
        names = _OF_THE_DATA + _OF_THE_FILE if self.has_parents_format else _OF_THE_DATA
        inherited = {
            name: told
            for name, told in self.parent.options.items()
            if name in names and name not in self.asked.model_fields_set
        }
        if self.asked.kind == "auto" and self.parent.kind in ("values", "interactions"):
            inherited["kind"] = self.parent.kind
        return self.asked.model_copy(update=inherited)

    def told(self) -> dict[str, Any]:
        """The options in force that are not defaults, for the next append to inherit."""
        earlier = self.parent.options if self.parent and self.has_parents_format else {}
        kept = {
            name: told for name, told in earlier.items() if name not in self.asked.model_fields_set
        }
        names = set(ReadOptions.model_fields)
        return kept | self.options.model_dump(include=names, exclude_defaults=True)

    @cached_property
    def lines_to_skip(self) -> list[range]:
        ranges = []
        for text in (part for given in self.options.skip_lines for part in given.split(",")):
            found = _LINE_RANGE.fullmatch(text)
            lines = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
            if not lines or lines.start < 1:
                raise self.invalid(
                    f"`skip_lines` cannot be {quoted(text)}. Give a line's number, counted from 1, "
                    "or a range such as 2-3.",
                    "invalid_option",
                )
            ranges.append(lines)
        return ranges

    def skips(self, line: int) -> bool:
        return any(line in lines for lines in self.lines_to_skip)

    def skipped_among(self, lines: Ints) -> Mask:
        skipped = np.zeros(len(lines), np.bool_)
        for span in self.lines_to_skip:
            skipped |= (span.start <= lines) & (lines < span.stop)
        return skipped

    def invalid(self, detail: str, code: str, line: int | None = None) -> InvalidInput:
        return InvalidInput(self._placed(detail, line), code=code, line=line and int(line))

    def enforce(self, limit: str, size: int, subject: str, line: int | None = None) -> None:
        """Refuse a `size` past the field of `ReadLimits` that `limit` names."""
        most = getattr(self.limits, limit)
        if size > most:
            detail = (
                f"{subject} is over the limit of {most:,}. "
                f"Send less, or raise {limit} (RANKFILL_{limit.upper()})."
            )
            raise TooLarge(self._placed(detail, line), code=limit, line=line and int(line))

    def enforce_unpacking(self, unpacked: int, packed: int) -> None:
        self.enforce("max_decompressed_bytes", unpacked, "The decompressed size in bytes")
        if unpacked > _FREE_EXPANSION:
            ratio = unpacked // max(packed, 1)
            self.enforce("max_expansion", ratio, "The ratio of decompressed to compressed size")

    def _placed(self, detail: str, line: int | None) -> str:
        return detail if line is None else f"On {self.unit} {line}: {detail}"
