"""The strengths of the events in a log, such as 1 for a view and 5 for a purchase."""

import numpy as np
import polars as pl

from rankfill.arrays import Floats
from rankfill.entries import LARGEST_VALUE
from rankfill.tables.notes import NO_NOTES, Notes, listed, quoted
from rankfill.tables.rules import Rules

_MOST_KINDS_KEPT = 100


class EventWeights:
    """Weighs the events of one file, whatever their case. One without a weight counts as 1."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._weights = dict(_parsed(text, rules) for text in rules.options.event_weight)
        self._seen: dict[str, None] = {}

    def of(self, events: pl.Series) -> Floats:
        events = events.fill_null("").str.strip_chars().str.to_lowercase()
        for event in events.unique(maintain_order=True):
            if len(self._seen) < _MOST_KINDS_KEPT or event in self._weights:
                self._seen[event] = None
        if not self._weights:
            return np.ones(len(events))
        return events.replace_strict(self._weights, default=1.0, return_dtype=pl.Float64).to_numpy()

    @property
    def notes(self) -> Notes:
        notes = NO_NOTES
        unweighted = [event for event in self._seen if event not in self._weights]
        if unweighted and (self._weights or len(unweighted) > 1):
            notes += Notes.warning(
                f"Events without a weight each counted as 1: {listed(unweighted)}. To change that, "
                f"set `event_weight`, such as {quoted(unweighted[-1] + ':5')}; 0 drops an event."
            )
        # An append need not have every kind of event that its parent has.
        unseen = [event for event in self._weights if event not in self._seen]
        if unseen and self._rules.asked.event_weight:
            notes += Notes.warning(
                f"`event_weight` names events that never occur: {listed(unseen)}."
            )
        return notes


def _parsed(text: str, rules: Rules) -> tuple[str, float]:
    event, colon, number = text.rpartition(":")
    weight = pl.Series([number.strip()]).cast(pl.Float64, strict=False).item()
    if not colon or weight is None or not abs(weight) <= LARGEST_VALUE:
        detail = f"`event_weight` cannot be {quoted(text)}. Give an event and a number: purchase:5."
        raise rules.invalid(detail, "invalid_option")
    return event.strip().lower(), weight
