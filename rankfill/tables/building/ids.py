"""Numbering the ids of one side in the order in which they first appear."""

import numpy as np

from rankfill.arrays import Ints, Mask
from rankfill.dataset import Ids
from rankfill.numerics.text_index import TextIndex
from rankfill.tables.notes import NO_NOTES, Notes, quoted
from rankfill.tables.rules import Rules
from rankfill.tables.texts import Texts


class IdIndex:
    """Several times as fast as polars' categories."""

    def __init__(self, side: str, rules: Rules) -> None:
        self._side = side
        self._rules = rules
        self._names: list[str] = []
        self._index = TextIndex()

    def positions(self, names: Texts, lines: Ints) -> Ints:
        positions, is_new = self._index.add(*names.arrays())
        self._rules.enforce("max_dimension", self._index.size, f"The number of {self._side} ids")
        new = np.flatnonzero(is_new)
        self._admit(names[new].to_list(), lines[new])
        return positions

    def ids(self) -> Ids:
        return Ids(self._names)

    def notes(self) -> Notes:
        names = self._names
        if not (names and all(name.endswith(".0") and name[:-2].isdigit() for name in names)):
            return NO_NOTES
        return Notes.warning(
            f"The {self._side} ids end in .0, and were kept as typed: "
            f"ask for {quoted(names[0])}, not {quoted(names[0][:-2])}."
        )

    def _admit(self, names: list[str], lines: Ints) -> None:
        rules = self._rules
        for at, name in enumerate(names):
            if not name:
                detail = (
                    f"The {self._side} id is empty. Fill it in, or set `on_missing_id` to skip."
                )
                raise rules.invalid(detail, "missing_id", lines[at])
            if len(name) > rules.limits.max_id_length:
                subject = f"The length of the {self._side} id"
                rules.enforce("max_id_length", len(name), subject, lines[at])
        self._names += names


def without_id(lacks_id: Mask, lines: Ints, rules: Rules) -> tuple[Mask, Notes]:
    """The lines to skip for want of an id. Unless that was asked for, `IdIndex` refuses them."""
    skipped = lacks_id & (rules.options.on_missing_id == "skip")
    notes = Notes.on_lines("Lines without an id were skipped", lines[skipped])
    return skipped, notes + Notes(skipped_lines=int(skipped.sum()))
