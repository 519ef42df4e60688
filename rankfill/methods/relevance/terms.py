"""The maps from cols to cols that a log yields, each a different view of what goes together."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rankfill.arrays import Floats, Mask
from rankfill.entries import Entries
from rankfill.methods.relevance.cooccurrence import strongest
from rankfill.methods.relevance.factors import Factors, leading_vectors
from rankfill.methods.relevance.regressions import regress
from rankfill.methods.relevance.signals import Levels
from rankfill.methods.relevance.splits import places

K: dict[str, Any] = {
    "width": 150,
    "p": 1.0,
    "lam": 30.0,
    "a": 0.15,
    "rowp": 0.25,
    "rank": 512,
    "gw": 200,
    "sp": 0.5,
    "slam": 10.0,
    "fade": 3.0,
    "win": 10,
    "lp": 1.0,
    "llam": 30.0,
    "dis": 0.3,
}


class Link(IntEnum):
    """The sparse terms."""

    WALK = 0
    """Two steps on the graph of rows and cols."""
    TOGETHER = 1
    """A regression of each col on the others."""
    VALUED = 2
    """The same with higher values counting for more."""
    NEXT = 3
    """A regression of each entry on those just before it."""


class Trait(IntEnum):
    """What is known of a col apart from any row."""

    COUNT = 0
    LEVEL = 1
    TREND = 2


# The dense terms are low-pass filters, which fall to a half at these singular vectors.
BANDS = (8, 32, 128, 512)
TERM_COUNT = len(Link) + len(BANDS)
# How far the graph's terms lean from rare cols towards common ones.
LEAN = 0.3

LINK_CELLS = 10_000_000
FACTOR_CELLS = 24_000_000
_MOST_PAIRS = 3e9
MOST_STEPS = 2_000_000


class Log(NamedTuple):
    entries: Entries
    times: Floats | None
    liked: Mask

    def where(self, keep: Mask) -> "Log":
        times = None if self.times is None else self.times[keep]
        return Log(self.entries.where(keep), times, self.liked[keep])


@dataclass(frozen=True, eq=False)
class Terms:
    links: tuple[Entries, ...]
    """One (cols, cols) for each `Link`, empty where the log has nothing to say."""
    factors: Factors
    singular_values: Floats
    counts: Floats
    traits: Floats
    """(cols, traits)"""
    levels: Levels


def band_gains(rank: int) -> Floats:
    """How much each singular vector counts in each band, (bands, rank)."""
    return np.asarray(1 / (1 + (np.arange(rank) / np.array(BANDS)[:, None]) ** 4), np.float32)


def build_terms(log: Log, seed: int, say: Callable[[str], None]) -> Terms:
    entries, rng = log.entries, np.random.default_rng(seed)
    size, levels = entries.shape[1], Levels.of(entries.values)
    counts = entries.col_counts().astype(np.float32)
    width = int(np.clip(LINK_CELLS // size, 10, K["width"]))
    short = log.where(_affordable(entries, rng))
    links = dict.fromkeys(Link, _no_links(size))

    say("neighbours")
    links[Link.WALK] = _walk(short.entries, counts, int(np.clip(LINK_CELLS // size, 10, K["gw"])))
    say("regressions")
    pattern = _damped(short.entries, 1)
    links[Link.TOGETHER] = _leaning(
        regress(pattern, pattern, width, (K["p"], K["lam"])), counts, K["a"]
    )
    if len(levels.knots) > 1:
        say("regressions on values")
        valued = _damped(short.entries, 1 + (1 - K["dis"]) * levels.at(short.entries.values))
        wanted = pattern.where(short.liked)
        links[Link.VALUED] = _leaning(
            regress(valued, wanted, width, (K["lp"], K["llam"])), counts, K["a"]
        )
    if log.times is not None:
        say("regressions on order")
        steps = _steps(entries, log.times, rng)
        links[Link.NEXT] = _leaning(regress(*steps, width, (K["sp"], K["slam"])), counts, 0)

    rank = min(
        int(np.clip(FACTOR_CELLS // size, 16, K["rank"])),
        max(min(entries.shape) // 3, min(32, *entries.shape)),
    )
    values, vectors = leading_vectors(_normalised(entries), rank, rng, partial(say, "factors"))
    traits = _traits(log, counts, levels)
    return Terms(tuple(links.values()), Factors.of(vectors), values, counts, traits, levels)


def _no_links(size: int) -> Entries:
    nothing = np.zeros(0, np.int32), np.zeros(0, np.float32)
    return Entries(np.zeros(size + 1, np.int64), *nothing, (size, size))


def _affordable(entries: Entries, rng: np.random.Generator) -> Mask:
    """All entries, or a sample of the longest rows' where pairs within rows would be too many."""
    counts = entries.row_counts().astype(np.float64)
    longest = counts.max(initial=1)
    while np.sum(np.minimum(counts, longest) ** 2) > _MOST_PAIRS:
        longest *= 0.8
    return np.asarray(rng.random(len(entries)) * counts[entries.rows()] < longest)


def _damped(entries: Entries, values: Floats | float) -> Entries:
    """These values, scaled so that long rows do not drown short ones."""
    counts = entries.row_counts()[entries.rows()]
    usual = len(entries) / max(int(np.count_nonzero(entries.row_counts())), 1)
    return entries.with_values((values * (counts / usual) ** -K["rowp"]).astype(np.float32))


def _normalised(entries: Entries) -> Entries:
    """R: the pattern over the roots of its row and col counts."""
    products = entries.row_counts()[entries.rows()] * entries.col_counts()[entries.cols]
    return entries.with_values((products**-0.5).astype(np.float32))


def _walk(entries: Entries, counts: Floats, width: int) -> Entries:
    matrix = _normalised(entries)
    nearest = strongest(matrix.transposed(), matrix, (counts + 1) ** LEAN, width)
    return nearest.with_values(
        nearest.values * ((counts[nearest.cols] + 1) / (counts[nearest.rows()] + 1)) ** LEAN
    )


def _leaning(by_target: Entries, counts: Floats, power: float) -> Entries:
    """Links by their source i, each times (count_i / count_j)^power."""
    links = by_target.where(by_target.values != 0).transposed()
    scales = (counts + 1) ** power
    return links.with_values(links.values * scales[links.rows()] / scales[links.cols])


def _steps(entries: Entries, times: Floats, rng: np.random.Generator) -> tuple[Entries, Entries]:
    """A line for each of the latest entries: those before it in its row, fading, and itself."""
    rows, window = entries.rows(), K["win"]
    at = entries.starts[rows + 1] - 1 - places(entries, times, rng)
    in_order = np.empty_like(entries.cols)
    in_order[at] = entries.cols
    lengths = np.minimum(at - entries.starts[rows], window)
    taken = np.flatnonzero(lengths)
    taken = np.sort(taken[np.argsort(times[taken], kind="stable")[-MOST_STEPS:]])
    starts = np.append(0, np.cumsum(lengths[taken]))
    back = np.arange(starts[-1]) - np.repeat(starts[:-1], lengths[taken])
    cols = in_order[np.repeat(at[taken] - 1, lengths[taken]) - back]
    shape = len(taken), entries.shape[1]
    before = Entries(starts, cols, np.exp(-back / K["fade"]).astype(np.float32), shape)
    ones = np.ones(len(taken), np.float32)
    return before, Entries(np.arange(len(taken) + 1), entries.cols[taken], ones, shape)


def _traits(log: Log, counts: Floats, levels: Levels) -> Floats:
    entries, size = log.entries, len(counts)
    traits = np.zeros((size, len(Trait)), np.float32)

    def col_means(values: Floats) -> Floats:
        return np.bincount(entries.cols, values, size) / (counts + 10)

    logs = np.log1p(counts)
    traits[:, Trait.COUNT] = logs - logs @ counts / max(len(entries), 1)
    traits[:, Trait.LEVEL] = 3 * col_means(levels.at(entries.values))
    if log.times is not None:
        traits[:, Trait.TREND] = 3 * col_means(Levels.of(log.times).at(log.times))
    return traits
