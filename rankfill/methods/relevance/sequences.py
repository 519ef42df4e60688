"""A log in the order of time, as matrices to regress on."""

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.entries import Entries
from rankfill.methods.relevance.splits import places

# Only the latest entries are used. That bounds the memory, and old sequences tell least.
MOST_STEPS = 2_000_000
# An entry counts 1/e as much after this many more, and next to nothing after the window.
_FADE, _WINDOW = 3.0, 10
# About a sitting's worth of entries. Each row is cut in several ways, so that no cut matters.
_RUN_LENGTH, _CUTS = 20, 3


def latest(entries: Entries, times: Floats, rng: np.random.Generator) -> tuple[Entries, Ints]:
    """At most `MOST_STEPS` entries, and how many of its row's come after each."""
    if len(entries) > MOST_STEPS:
        kept = np.zeros(len(entries), bool)
        kept[np.argsort(times, kind="stable")[-MOST_STEPS:]] = True
        entries, times = entries.where(kept), times[kept]
    return entries, places(entries, times, rng)


def steps(entries: Entries, after: Ints) -> tuple[Entries, Entries]:
    """A line for each entry but a row's first: those before it, fading, and the entry itself."""
    rows = entries.rows()
    at = entries.starts[rows + 1] - 1 - after
    in_order = np.empty_like(entries.cols)
    in_order[at] = entries.cols
    taken = np.flatnonzero(at > entries.starts[rows])
    lengths = np.minimum(at - entries.starts[rows], _WINDOW)[taken]
    starts = np.append(0, np.cumsum(lengths))
    back = np.arange(starts[-1], dtype=np.int32) - np.repeat(starts[:-1].astype(np.int32), lengths)
    cols = in_order[np.repeat(at[taken].astype(np.int32) - 1, lengths) - back]
    shape, fading = (len(taken), entries.shape[1]), np.exp(-np.arange(_WINDOW) / _FADE)
    before = Entries(starts, cols, fading.astype(np.float32)[back], shape)
    ones = np.ones(len(taken), np.float32)
    return before, Entries(np.arange(len(taken) + 1), entries.cols[taken], ones, shape)


def runs(entries: Entries, after: Ints) -> Entries:
    """A line for each run of a row's consecutive entries. An entry's squares add up to 1."""
    firsts = np.append(0, np.cumsum(entries.row_counts() // _RUN_LENGTH + 2))
    lines = [
        cut * firsts[-1]
        + firsts[entries.rows()]
        + (after + cut * _RUN_LENGTH // _CUTS) // _RUN_LENGTH
        for cut in range(_CUTS)
    ]
    cols, shape = np.tile(entries.cols, _CUTS), (_CUTS * int(firsts[-1]), entries.shape[1])
    found = Entries.from_triples(np.concatenate(lines), cols, np.ones(len(cols)), shape)
    return found.with_values(np.full(len(found), _CUTS**-0.5, np.float32))
