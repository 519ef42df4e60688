"""The maps from cols to cols that a log yields, each a different view of what goes together."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.entries import Entries
from rankfill.methods.relevance import sequences
from rankfill.methods.relevance.cooccurrence import strongest
from rankfill.methods.relevance.ease import regress_head
from rankfill.methods.relevance.factors import Factors, leading_vectors
from rankfill.methods.relevance.regressions import regress
from rankfill.methods.relevance.signals import Levels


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
    AROUND = 4
    """A regression of each col on those that a row has at about the same time."""
    HEAD = 5
    """A regression of each popular col on all the popular ones, with weights of either sign."""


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

# Sizes, and with them memory, stop growing with the cols at these numbers of cells.
_LINK_CELLS, _LEAST_WIDTH, _MOST_WIDTH = 10_000_000, 10, 150
_FACTOR_CELLS, _LEAST_RANK, _MOST_RANK = 24_000_000, 16, 512
# The only dense system is among this many cols. It is skipped where they hold few of the entries.
HEAD_COLS, _HEAD_WIDTH, _LEAST_HEAD_SHARE = 2000, 1000, 0.4
# Pairs of entries within rows, which take some seconds for each billion.
_MOST_PAIRS = 3e9

# The rest were chosen on validation splits of public logs, where scores are flat around them.
# Penalties are a share of a col's sum of squares, and a constant.
_PENALTY, _NEXT_PENALTY, _HEAD_PENALTY = (1.0, 30.0), (0.5, 10.0), (1.0, 300.0)
# A row's entries are divided by this power of its length.
_ROW_DAMPING = 0.25
# Regressions favour common targets; this power of the counts gives some of that back.
_RARE_TARGET_LEAN = 0.15
# Entries weigh from 1 less this for the lowest values, to 1 plus this for the highest.
_VALUE_SWING = 0.65
# Added to each count in R, so that a few isolated rows do not take up the leading vectors.
_SMOOTHING = 12
# A col's traits are means as if it had this many neutral entries more, and spread like log counts.
_TRAIT_DOUBT, _TRAIT_SCALE = 10, 3


class Log(NamedTuple):
    entries: Entries
    times: Floats | None
    liked: Mask
    signed: bool = False
    """Whether values are strengths, so that one of 0 or less is no sign of interest."""

    def where(self, keep: Mask) -> "Log":
        times = None if self.times is None else self.times[keep]
        return Log(self.entries.where(keep), times, self.liked[keep], self.signed)

    def favourable(self) -> "Log":
        values = self.entries.values
        return self.where(values > 0) if self.signed and values.min(initial=1) <= 0 else self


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


def link_width(cols: int) -> int:
    return min(max(_LINK_CELLS // cols, _LEAST_WIDTH), _MOST_WIDTH, cols)


def most_rank(shape: tuple[int, int]) -> int:
    """Past a third of the shorter side, vectors hold little but noise."""
    affordable = min(max(_FACTOR_CELLS // shape[1], _LEAST_RANK), _MOST_RANK)
    return min(affordable, max(min(shape) // 3, 2 * _LEAST_RANK), *shape)


def build_terms(log: Log, seed: int, say: Callable[[str], None]) -> Terms:
    log, rng = log.favourable(), np.random.default_rng(seed)
    entries, levels = log.entries, Levels.of(log.entries.values, log.signed)
    counts = entries.col_counts().astype(np.float32)
    links = dict.fromkeys(Link, _no_links(len(counts)))
    links |= _links_within_rows(_affordable(log, rng), counts, levels, say)
    if log.times is not None:
        say("regressions on order")
        links |= _links_in_time(*sequences.latest(entries, log.times, rng), counts)
    rank = most_rank(entries.shape)
    values, vectors = leading_vectors(_normalised(entries), rank, rng, partial(say, "factors"))
    traits = _traits(log, counts, levels)
    return Terms(tuple(links.values()), Factors.of(vectors), values, counts, traits, levels)


def _links_within_rows(
    log: Log, counts: Floats, levels: Levels, say: Callable[[str], None]
) -> dict[Link, Entries]:
    width = link_width(len(counts))
    say("neighbours")
    links = {Link.WALK: _walk(log.entries, counts, width)}
    say("regressions")
    valued = pattern = _damped(log.entries, 1)
    links[Link.TOGETHER] = _leaning(regress(pattern, pattern, width, _PENALTY), counts)
    if len(levels.knots) > 1:
        say("regressions on values")
        valued = _damped(log.entries, 1 + _VALUE_SWING * levels.at(log.entries.values))
        liked = pattern.where(log.liked)
        links[Link.VALUED] = _leaning(regress(valued, liked, width, _PENALTY), counts)
    head = np.sort(np.argsort(-counts, kind="stable")[:HEAD_COLS])
    if counts[head].sum() >= _LEAST_HEAD_SHARE * counts.sum():
        say("regressions among popular cols")
        links[Link.HEAD] = _by_source(regress_head(valued, head, _HEAD_WIDTH, _HEAD_PENALTY))
    return links


def _links_in_time(entries: Entries, after: Ints, counts: Floats) -> dict[Link, Entries]:
    width = link_width(len(counts))
    following = _by_source(regress(*sequences.steps(entries, after), width, _NEXT_PENALTY))
    runs = sequences.runs(entries, after)
    return {
        Link.NEXT: following,
        Link.AROUND: _leaning(regress(runs, runs, width, _PENALTY), counts),
    }


def _no_links(size: int) -> Entries:
    nothing = np.zeros(0, np.int32), np.zeros(0, np.float32)
    return Entries(np.zeros(size + 1, np.int64), *nothing, (size, size))


def _affordable(log: Log, rng: np.random.Generator) -> Log:
    """All entries, or a sample of the longest rows' where pairs within rows would be too many."""
    counts = log.entries.row_counts().astype(np.float64)
    longest = counts.max(initial=1)
    while np.sum(np.minimum(counts, longest) ** 2) > _MOST_PAIRS:
        longest *= 0.8
    if longest >= counts.max():
        return log
    return log.where(rng.random(len(log.entries)) * counts[log.entries.rows()] < longest)


def _damped(entries: Entries, values: Floats | float) -> Entries:
    """These values, scaled so that long rows do not drown short ones."""
    counts = entries.row_counts()[entries.rows()]
    usual = len(entries) / max(int(np.count_nonzero(entries.row_counts())), 1)
    return entries.with_values((values * (counts / usual) ** -_ROW_DAMPING).astype(np.float32))


def _normalised(entries: Entries) -> Entries:
    """R: the pattern over the roots of its row and col counts."""
    rows, cols = (
        ((counts + _SMOOTHING) ** -0.5).astype(np.float32)
        for counts in (entries.row_counts(), entries.col_counts())
    )
    return entries.with_values(rows[entries.rows()] * cols[entries.cols])


def _walk(entries: Entries, counts: Floats, width: int) -> Entries:
    matrix = _normalised(entries)
    nearest = strongest(matrix.transposed(), matrix, (counts + 1) ** LEAN, width)
    return nearest.with_values(
        nearest.values * ((counts[nearest.cols] + 1) / (counts[nearest.rows()] + 1)) ** LEAN
    )


def _by_source(by_target: Entries) -> Entries:
    return by_target.where(by_target.values != 0).transposed()


def _leaning(by_target: Entries, counts: Floats) -> Entries:
    """Links by their source, leaning from common cols towards rare ones."""
    links, scales = _by_source(by_target), (counts + 1) ** _RARE_TARGET_LEAN
    return links.with_values(links.values * scales[links.rows()] / scales[links.cols])


def _traits(log: Log, counts: Floats, levels: Levels) -> Floats:
    entries, size = log.entries, len(counts)
    traits = np.zeros((size, len(Trait)), np.float32)

    def col_means(values: Floats) -> Floats:
        return _TRAIT_SCALE * np.bincount(entries.cols, values, size) / (counts + _TRAIT_DOUBT)

    logs = np.log1p(counts)
    traits[:, Trait.COUNT] = logs - logs @ counts / max(len(entries), 1)
    traits[:, Trait.LEVEL] = col_means(levels.at(entries.values))
    if log.times is not None:
        traits[:, Trait.TREND] = col_means(Levels.of(log.times).at(log.times))
    return traits
