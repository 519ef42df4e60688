"""Extremely randomised trees: a forest for each col, on points that the mixtures completed."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from rankfill.arrays import Floats, Ints, frozen
from rankfill.methods.local.encoding import Encoding, Gaps, Opinions, log_spread, require, within
from rankfill.numerics.compiling import hot_kernel, inner, kernel
from rankfill.numerics.threads import in_threads
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked

# Few for a forest, since its answer is averaged with those of the other experts.
_TREES = 24
# A split is the best of one random cut for each of this share of the inputs, up to a limit.
_TRIED_SHARE, _MOST_TRIES = 0.7, 12
_FEWEST_TO_SPLIT = 5
# Leaves grow with the rows, so that a tree stays near this many splits.
_SPLITS = 600
_LEAF = -1


@dataclass(frozen=True, eq=False)
class Forests:
    """Node n sends a point to `children[n]`, or if `point[places[n]] > values[n]` to the next.

    At a leaf, `places[n]` is -1 and `values[n]` is a standard number or a label's code.
    """

    roots: Ints
    """(cols, trees)"""
    places: Ints
    children: Ints
    values: Floats

    @classmethod
    def fit(cls, encoding: Encoding, standard: Floats, points: Floats, seed: int) -> Self:
        """`points` are complete; `standard` has the targets, and gaps."""
        by_place, cols = frozen(points.T), standard.shape[1]
        seeds = np.random.default_rng(seed).integers(2**62, size=(cols, 1))

        def grow(col: int) -> tuple[Ints, Ints, Ints, Floats]:
            rows = np.flatnonzero(~np.isnan(standard[:, col])).astype(np.uint32)
            inputs = np.flatnonzero(encoding.point_cols != col)
            tries = min(int(np.ceil(_TRIED_SHARE * len(inputs))), _MOST_TRIES)
            fewest = max(_FEWEST_TO_SPLIT, len(rows) // _SPLITS)
            roots, room = np.empty(_TREES, np.int32), _TREES * (2 * len(rows) + 1)
            nodes = np.empty(room, np.int16), np.empty(room, np.int32), np.empty(room, np.float32)
            targets, is_label = standard[:, col].astype(np.float32), encoding.label_counts[col] > 0
            rule = (bool(is_label), tries, fewest)
            used = _grow(by_place, targets, rows, inputs, *rule, seeds[col], roots, *nodes)
            return roots, nodes[0][:used].copy(), nodes[1][:used].copy(), nodes[2][:used].copy()

        grown = in_threads([partial(grow, col) for col in range(cols)])
        roots, places, children, values = zip(*grown, strict=True)
        sizes = [len(part) for part in places]
        firsts = (np.cumsum(sizes) - sizes).astype(np.int32)
        return cls(
            np.stack(roots) + firsts[:, None],
            np.concatenate(places),
            np.concatenate(children) + np.repeat(firsts, sizes),
            np.concatenate(values),
        )

    def opinions(self, encoding: Encoding, points: Floats, gaps: Gaps) -> Opinions:
        votes = np.empty((len(gaps.rows), self.roots.shape[1]), np.float32)
        # Col by col, so that one forest at a time is in the cache.
        order = np.argsort(gaps.cols.astype(np.int16), kind="stable")
        nodes = frozen(self.roots), frozen(self.places), frozen(self.children), frozen(self.values)
        _descend(order, frozen(gaps.rows), frozen(gaps.cols), points, *nodes, votes)
        if encoding.label_counts.any():
            votes = encoding.right_answers(votes[gaps.owners], gaps.slots[:, None])
        doubts = gaps.total(votes.var(axis=1))
        return Opinions(votes.mean(axis=1)[:, None], log_spread(doubts)[:, None])

    def to_arrays(self) -> dict[str, Any]:
        return {
            "roots": self.roots,
            "places": self.places,
            "children": self.children,
            "values": self.values,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, cols: int, width: int) -> Self:
        roots = checked(arrays["roots"], "i4", cols, None)
        places = checked(arrays["places"], "i2", None)
        children = checked(arrays["children"], "i4", len(places))
        splits = np.flatnonzero(places != _LEAF)
        require(roots.size > 0 and within(roots, 0, len(places)), "trees")
        require(
            within(places, _LEAF, width) and within(children[splits], 0, len(places) - 1), "trees"
        )
        require(bool(np.all(children[splits] > splits)), "trees")  # So that every descent ends.
        return cls(roots, places, children, checked(arrays["values"], "f4", len(places)))


@inner
def _uniform(state: Ints) -> float:
    """The next number in [0, 1) of Knuth's 64-bit congruential generator."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return float((state[0] >> 32) & 0xFFFFFFFF) / 2.0**32


@inner
def _best_split(
    by_place: Floats, rows: Ints, residuals: Floats, inputs: Ints, tries: int, state: Ints
) -> tuple[int, float]:
    """Of some random cuts, each between two of the rows, the one that explains most."""
    best, best_place, best_cut, size = 0.0, _LEAF, np.float32(0), len(rows)
    for attempt in range(3 * tries):
        if attempt >= tries and best_place != _LEAF:
            break
        place = inputs[int(_uniform(state) * len(inputs))]
        line = by_place[place]
        one, other = (
            line[rows[int(_uniform(state) * size)]],
            line[rows[int(_uniform(state) * size)]],
        )
        cut = np.float32(one + _uniform(state) * (other - one))
        count, total = np.float32(0), np.float32(0)
        for i in range(size):
            above = np.float32(line[rows[i]] > cut)
            count += above
            total += above * residuals[i]
        gain = float(total * total / (count * (size - count)))
        if count > 0 and count < size and gain > best:
            best, best_place, best_cut = gain, place, cut
    return best_place, best_cut  # type: ignore[return-value]


@kernel
def _grow(
    by_place: Floats,
    targets: Floats,
    rows: Ints,
    inputs: Ints,
    is_label: bool,
    tries: int,
    fewest: int,
    state: Ints,
    roots: Ints,
    places: Ints,
    children: Ints,
    values: Floats,
) -> int:
    """Grow a tree for each root, breadth first, and return the number of nodes."""
    residuals, used = np.empty(len(rows), np.float32), 0
    spans = np.empty((2 * len(rows) + 1, 2), np.int64)
    for tree in range(len(roots)):
        root = node = roots[tree] = used
        spans[0, 0], spans[0, 1], used = 0, len(rows), used + 1
        while node < used:
            first, stop = spans[node - root, 0], spans[node - root, 1]
            own, size = rows[first:stop], stop - first
            # A node of labels sets one of them against the rest, and as a leaf votes for it.
            some = targets[own[int(_uniform(state) * size)]]
            total, differ = np.float32(0), False
            for i in range(size):
                residuals[i] = np.float32(targets[own[i]] == some) if is_label else targets[own[i]]
                total += residuals[i]
                differ |= targets[own[i]] != some
            mean, place, cut = total / np.float32(size), _LEAF, 0.0
            if differ and size >= fewest:
                for i in range(size):
                    residuals[i] -= mean
                place, cut = _best_split(by_place, own, residuals, inputs, tries, state)
            places[node], children[node], values[node] = place, used, some if is_label else mean
            if place != _LEAF:
                values[node], below = cut, 0
                for i in range(size):
                    row = own[i]
                    own[i], own[below] = own[below], row
                    below += by_place[place, row] <= cut
                spans[used - root, 0], spans[used - root, 1] = first, first + below
                spans[used - root + 1, 0], spans[used - root + 1, 1] = first + below, stop
                used += 2
            node += 1
    return used


@hot_kernel
def _descend(
    order: Ints,
    rows: Ints,
    cols: Ints,
    points: Floats,
    roots: Ints,
    places: Ints,
    children: Ints,
    values: Floats,
    votes: Floats,
) -> None:
    for gap in order:
        point = points[rows[gap]]
        for tree in range(roots.shape[1]):
            node = np.uint32(roots[cols[gap], tree])
            while places[node] != _LEAF:
                node = np.uint32(children[node] + (point[np.uint16(places[node])] > values[node]))
            votes[gap, tree] = values[node]
