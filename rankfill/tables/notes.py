"""What a stage of reading has to tell the user. Each stage returns its own, and they add up."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from rankfill.arrays import Ints

_MOST_LISTED = 8
_MOST_QUOTED = 60


class Occurrences(NamedTuple):
    times: int
    first_line: int


@dataclass(frozen=True)
class Notes:
    warnings: tuple[str, ...] = ()
    # What may happen on many lines is reported once.
    recurring: Mapping[str, Occurrences] = field(default_factory=dict)
    skipped_lines: int = 0
    missing_values: int = 0
    duplicates: int = 0

    @classmethod
    def warning(cls, sentence: str) -> Self:
        return cls((sentence,))

    @classmethod
    def at(cls, what: str, line: int, times: int = 1) -> Self:
        return cls(recurring={what: Occurrences(int(times), int(line))})

    @classmethod
    def on_lines(cls, what: str, lines: Ints) -> Self:
        """Nothing, if there are no such lines."""
        return cls.at(what, lines[0], len(lines)) if len(lines) else cls()

    def __add__(self, other: "Notes") -> "Notes":
        recurring = dict(self.recurring)
        for what, (times, line) in other.recurring.items():
            before = recurring.get(what, Occurrences(0, line))
            recurring[what] = Occurrences(before.times + times, min(before.first_line, line))
        return Notes(
            self.warnings + other.warnings,
            recurring,
            int(self.skipped_lines + other.skipped_lines),
            int(self.missing_values + other.missing_values),
            int(self.duplicates + other.duplicates),
        )

    def sentences(self, unit: str) -> list[str]:
        """All the warnings. `unit` is what a place in the source is called."""
        recurring = [
            f"{what}: {times:,}, {'the first on' if times > 1 else 'on'} {unit} {line}."
            for what, (times, line) in sorted(self.recurring.items())
        ]
        return [*self.warnings, *recurring]


NO_NOTES = Notes()


def quoted(text: str) -> str:
    """A user's text for a message: short, and with control characters spelled out."""
    return repr(text if len(text) <= _MOST_QUOTED else text[:_MOST_QUOTED] + "...")


def listed(texts: Iterable[str]) -> str:
    texts = list(texts)
    shown, rest = ", ".join(map(quoted, texts[:_MOST_LISTED])), len(texts) - _MOST_LISTED
    return f"{shown} and {rest:,} more" if rest > 0 else shown
