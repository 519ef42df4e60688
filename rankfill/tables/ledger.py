"""The account of one reading: what was asked, what was decided, and what was left out."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from rankfill.dataset import Dataset
from rankfill.errors import InvalidInput, TooLarge
from rankfill.schemas.reading import MIB, ReadAs, ReadLimits, ReadOptions

# Small files may pack as well as they like.
_FREE_EXPANSION = 32 * MIB
_MOST_LISTED = 8
_MOST_QUOTED = 60


class Reading(NamedTuple):
    """A dataset, and how it came from its source."""

    dataset: Dataset
    read_as: ReadAs
    warnings: list[str]


class Ledger:
    """Passed to every step of a reading. `decisions` become the fields of `ReadAs`."""

    def __init__(self, options: ReadOptions, limits: ReadLimits) -> None:
        self.options = options
        self.limits = limits
        self.decisions: dict[str, Any] = {}
        # What a place in the source is called: a line, or a row where there are no lines.
        self.unit = "line"
        self._warnings: list[str] = []
        self._counts: Counter[str] = Counter()
        self._first_lines: dict[str, int] = {}

    def decide(self, **decisions: Any) -> None:
        self.decisions.update(decisions)

    def count(self, field: str, number: int = 1) -> None:
        self.decisions[field] = self.decisions.get(field, 0) + int(number)

    def warn(self, warning: str) -> None:
        self._warnings.append(warning)

    def tally(self, warning: str, line: int, number: int = 1) -> None:
        """Count something that may recur, to be reported once with the first line it was on."""
        self._counts[warning] += int(number)
        self._first_lines[warning] = min(int(line), self._first_lines.get(warning, int(line)))

    def missing(self, line: int, number: int) -> None:
        self.count("missing_values", number)
        self.tally("Missing values were left out", line, number)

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

    def close(self, dataset: Dataset) -> Reading:
        tallies = [
            f"{warning}: {count:,}, {'the first ' * (count > 1)}on {self.unit} "
            f"{self._first_lines[warning]}."
            for warning, count in sorted(self._counts.items())
        ]
        return Reading(dataset, ReadAs(**self.decisions), self._warnings + tallies)

    def _placed(self, detail: str, line: int | None) -> str:
        return detail if line is None else f"On {self.unit} {line}: {detail}"


def quoted(text: str) -> str:
    """A user's text for a message: short, and with control characters spelled out."""
    return repr(text if len(text) <= _MOST_QUOTED else text[:_MOST_QUOTED] + "...")


def listed(texts: Iterable[str]) -> str:
    texts = list(texts)
    rest = len(texts) - _MOST_LISTED
    return ", ".join(map(quoted, texts[:_MOST_LISTED])) + (rest > 0) * f" and {rest:,} more"
