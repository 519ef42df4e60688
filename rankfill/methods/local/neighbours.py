"""The rows most like a given one, as donors of what it lacks.

Two cells are as far apart as the share of their column that lies between them, ties included. Two
rows are as far apart as the product of these shares: the chance that a random row is as close. So
agreeing on a rare value counts for much, and a few cols that differ wildly count for little. This
finds repeated and nearly repeated rows, which smooth models blur.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from rankfill.arrays import Floats, Ints, frozen
from rankfill.methods.local.encoding import Encoding, Gaps, Opinions, log_spread, require
from rankfill.numerics.compiling import kernel
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked

# Enough that some of them have the wanted col, even with half of the table missing.
_NEAREST = 32
# Cells within this share of their column count as equal.
_LEAST_SHARE = 0.01
# A donor's guessed cell is further off by this part of the guess's deviation, in ranks.
_BLUR = 0.5
# How quickly a donor's weight falls with its log distance, for each of the two experts.
_SHARP, _BROAD = 2.0, 1.0


@dataclass(frozen=True, eq=False)
class Donors:
    """All (cols, donors), in float32."""

    values: Floats
    """Standard, with NaN for gaps."""
    ranks: Floats
    """From 0 to 1, or a label's code. A gap has the rank of its guess."""
    blurs: Floats
    """How unsure that rank is: 0 for what was observed."""

    @classmethod
    def fit(cls, encoding: Encoding, standard: Floats, means: Floats, variances: Floats) -> Self:
        """`means` and `variances` are those of the completed points."""
        values = np.ascontiguousarray(standard.T, np.float32)
        ranks, blurs = values.copy(), np.zeros_like(values)
        for col, known in enumerate(_sorted_known(values)):
            gaps = np.isnan(values[col])
            if encoding.label_counts[col]:
                ranks[col, gaps] = -1
                continue
            place = np.searchsorted(encoding.point_cols, col)
            mean, deviation = means[:, place], np.sqrt(variances[gaps, place])
            ranks[col] = _ranks(known, mean)[0]
            low, high = (np.searchsorted(known, mean[gaps] + s * deviation) for s in (-1, 1))
            blurs[col, gaps] = _BLUR * (high - low) / len(known) / 2 + _LEAST_SHARE
        return cls(values, ranks, blurs)

    @cached_property
    def _known(self) -> list[Floats]:
        return _sorted_known(self.values)

    def opinions(self, encoding: Encoding, standard: Floats, gaps: Gaps) -> Opinions:
        """Two experts: the nearest donors alone, and a wider circle."""
        ranks = standard.astype(np.float32)
        ties = np.empty_like(ranks)
        for col, known in enumerate(self._known):
            rank, tied = _ranks(known, ranks[:, col])
            ties[:, col] = tied / 2 + _LEAST_SHARE
            if not encoding.label_counts[col]:
                ranks[:, col] = np.where(np.isnan(ranks[:, col]), np.nan, rank)
        count = min(_NEAREST, self.values.shape[1])
        nearest, products = (
            np.zeros((len(ranks), count), np.int32),
            np.full((len(ranks), count), np.inf),
        )
        asked = np.unique(gaps.rows)
        _find(asked, ranks, ties, frozen(self.ranks), frozen(self.blurs), nearest, products)

        known = np.maximum(np.sum(~np.isnan(ranks), axis=1), 1).astype(np.float32)[gaps.rows]
        distances = np.log(np.clip(products, 1, 1e300)).astype(np.float32)[gaps.rows]
        given = self.values[gaps.cols[:, None], nearest[gaps.rows]]
        lacking, farthest = np.isnan(given), distances[:, -1]
        least = np.where(lacking, farthest[:, None], distances).min(axis=1)
        beyond = np.maximum(distances - least[:, None], 0)
        votes = np.where(lacking, np.float32(-1), given)
        if encoding.label_counts.any():
            votes = encoding.right_answers(votes[gaps.owners], gaps.slots[:, None])
        answers, signs = [], [np.log(least / known + 0.05), np.log1p(farthest - least)]
        for sharpness in _SHARP / known**0.25, _BROAD / np.sqrt(known):
            weights = np.exp(-np.minimum(beyond * sharpness[:, None], 30)) * ~lacking
            # The col's usual answer has a slight weight, for when no donor has the col.
            total = weights.sum(axis=1) + 1e-3
            weights = (weights / total[:, None])[gaps.owners]
            usual = encoding.usual[gaps.slots] * (1e-3 / total)[gaps.owners]
            answers.append(np.vecdot(weights, votes) + usual)
            variances = np.vecdot(weights, votes * votes) + usual - answers[-1] ** 2
            signs.append(log_spread(gaps.total(variances)))
        return Opinions(np.column_stack(answers), np.column_stack(signs))

    def to_arrays(self) -> dict[str, Any]:
        return {"values": self.values, "ranks": self.ranks, "blurs": self.blurs}

    @classmethod
    def from_arrays(cls, arrays: Arrays, cols: int) -> Self:
        values = checked(arrays["values"], "f4", cols, None)
        require(values.size > 0, "donors")
        ranks, blurs = (checked(arrays[name], "f4", *values.shape) for name in ("ranks", "blurs"))
        return cls(values, ranks, blurs)


def _sorted_known(values: Floats) -> list[Floats]:
    return [np.sort(line[~np.isnan(line)]) for line in values]


def _ranks(known: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The share of the known values that lies below each value, and the share that equals it."""
    below, through = np.searchsorted(known, values), np.searchsorted(known, values, "right")
    count = max(len(known), 1)
    return (below + through) / (2 * count), (through - below) / count


@kernel
def _find(
    asked: Ints,
    ranks: Floats,
    ties: Floats,
    donor_ranks: Floats,
    blurs: Floats,
    nearest: Ints,
    least: Floats,
) -> None:
    """Each asked row's nearest donors, in order, and their distances over that of an exact copy."""
    products, last = np.empty(donor_ranks.shape[1]), nearest.shape[1] - 1
    for row in asked:
        for donor in range(len(products)):
            products[donor] = 1
        for col in range(ranks.shape[1]):
            rank, unit = ranks[row, col], np.float32(1) / ties[row, col]
            if not np.isnan(rank):
                for donor in range(len(products)):
                    apart = min(abs(donor_ranks[col, donor] - rank), np.float32(0.5))
                    products[donor] *= np.float32(1) + (apart + blurs[col, donor]) * unit
        for donor in range(len(products)):
            if products[donor] < least[row, last]:
                place = last
                while place and least[row, place - 1] > products[donor]:
                    least[row, place] = least[row, place - 1]
                    nearest[row, place] = nearest[row, place - 1]
                    place -= 1
                least[row, place], nearest[row, place] = products[donor], donor
