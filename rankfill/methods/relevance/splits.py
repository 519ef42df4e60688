"""Entries set aside, at random or by time, as questions for a model that never saw them."""

from typing import NamedTuple

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.entries import Entries

# More lists than this no longer move the blend, and larger logs keep more to train on.
MOST_QUESTIONS = 6000
# Each question scores every col, so large catalogues are asked fewer.
_MOST_SCORES, _FEWEST_QUESTIONS = 120_000_000, 2000
# So that a few long rows cannot make the questions outgrow the log.
_MOST_ASKED_OF_A_ROW = 5


class Questions(NamedTuple):
    """Line k of `seen` is a row as it stood, and line k of `wanted` is what it went on to like."""

    rows: Ints
    seen: Entries
    times: Floats | None
    wanted: Entries

    def only(self, lines: Ints) -> "Questions":
        times = None if self.times is None else self.seen.with_values(self.times).of_rows(lines)
        return Questions(
            self.rows[lines],
            self.seen.of_rows(lines),
            None if times is None else times.values,
            self.wanted.of_rows(lines),
        )


class HeldOut(NamedTuple):
    held: Mask
    questions: Questions


def places(entries: Entries, times: Floats | None, rng: np.random.Generator) -> Ints:
    """How many of its row's entries come after each entry. Ties, or all without times, shuffle."""
    rows, luck = entries.rows(), rng.random(len(entries))
    order = np.argsort(rows + luck / 2) if times is None else np.lexsort((luck, times, rows))
    after = np.empty(len(entries), np.int32)
    after[order] = entries.starts[rows + 1] - 1 - np.arange(len(entries))
    return after


def split_at_random(
    entries: Entries, times: Floats | None, liked: Mask, share: float, rng: np.random.Generator
) -> HeldOut:
    """Hold out a share of some rows' entries, and ask each row for all of them at once."""
    rows = entries.rows()
    sizes = _held_counts(entries, share, rng)
    sizes[~_some_rows(np.minimum(sizes, 1), entries.shape[1], rng)] = 0
    held = places(entries, None, rng) < sizes[rows]
    wanted = entries.where(held & liked)
    kept_times = None if times is None else times[~held]
    everyone = Questions(np.arange(entries.shape[0]), entries.where(~held), kept_times, wanted)
    return HeldOut(held, everyone.only(np.flatnonzero(wanted.row_counts())))


def split_by_time(
    entries: Entries, times: Floats, liked: Mask, share: float, rng: np.random.Generator
) -> HeldOut:
    """Hold out some rows' latest entries, and ask for each one given all that came before it."""
    rows = entries.rows()
    sizes = np.minimum(_held_counts(entries, share, rng), _MOST_ASKED_OF_A_ROW)
    sizes[~_some_rows(sizes, entries.shape[1], rng)] = 0
    after = places(entries, times, rng)
    held = after < sizes[rows]
    asked = np.flatnonzero(held & liked)
    whole = entries.with_values(np.arange(len(entries), dtype=np.float64)).of_rows(rows[asked])
    before = whole.where(after[whole.values.astype(int)] > after[asked][whole.rows()])
    taken = before.values.astype(int)
    starts = np.arange(len(asked) + 1)
    wanted = Entries(starts, entries.cols[asked], entries.values[asked], before.shape)
    seen = before.with_values(entries.values[taken])
    return HeldOut(held, Questions(rows[asked], seen, times[taken], wanted))


def _held_counts(entries: Entries, share: float, rng: np.random.Generator) -> Ints:
    """The share of each row, rounded by lot. Every row keeps an entry to be scored from."""
    counts = entries.row_counts()
    drawn = (share * counts + rng.random(len(counts))).astype(int)
    return np.where(drawn < counts, drawn, np.maximum(counts - 1, 0))


def _some_rows(questions: Ints, cols: int, rng: np.random.Generator) -> Mask:
    """Rows drawn until their questions are enough."""
    enough = min(max(_MOST_SCORES // cols, _FEWEST_QUESTIONS), MOST_QUESTIONS)
    order = rng.permutation(len(questions))
    drawn = np.zeros(len(questions), bool)
    drawn[order] = np.cumsum(questions[order]) <= enough
    return drawn
