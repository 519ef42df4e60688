"""Scores from features, for cols with few or no entries.

A row's pattern is regressed on the cols' features. With whitened features Z, the ridge regression
predicts x Z Z', so this is one more low-rank map from a row's entries to scores.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.entries import Entries
from rankfill.features.design import Design
from rankfill.features.regression import Regression
from rankfill.methods.relevance.factors import Factors
from rankfill.methods.relevance.signals import Signal
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked

_MOST_DIRECTIONS = 31
# Chosen by withholding films from a validation split, as is how much a high value counts.
_PENALTY, _VALUE_SWING = 80.0, 0.65
# Terms that have shown nothing still break ties, and give a small catalogue its neighbours.
_UNPROVEN_SCALE = 0.05
# Among many columns of noise one passes for useful, but together they explain less than this.
_LEAST_EXPLAINED, _TASTES_JUDGED = 0.03, 8
# With this many entries, a col's features count for a quarter.
_FADE = 3.0


@dataclass(frozen=True, eq=False)
class Content:
    projection: Floats
    """(1 + terms, rank): a col's vector is `[1, terms] @ projection`. Its first number is fixed."""
    factors: Factors
    """Zero for a col without features."""
    is_proven: bool
    """Whether any feature tells of the entries. If none does, cols with entries ignore them."""
    scale: float = 1.0
    """From a predicted pattern to the blend's scores."""

    @classmethod
    def of(cls, design: Design, counts: Floats, embedding: Floats) -> Self | None:
        """None if no col has both entries and features that tell it from others."""
        is_member = design.described & (counts > 0)
        if not is_member.any() or not len(design.groups):
            return None
        regression = Regression(design, counts)
        # The first singular vector says no more than the counts. Rare cols have shorter vectors.
        tastes = embedding[:, 1:] / np.sqrt(counts + 1)[:, None]
        targets = np.column_stack([np.log1p(counts), tastes[:, :_TASTES_JUDGED]])
        strengths = regression.strengths(targets)
        scales = np.where(strengths > 0, 1, _UNPROVEN_SCALE)
        slopes = regression.directions(scales, _MOST_DIRECTIONS)[1:]
        points = design.matrix[np.flatnonzero(is_member)] @ slopes
        centre = points.mean(axis=0)
        squares, rotation = np.linalg.eigh((points - centre).T @ (points - centre))
        whitening = rotation / np.sqrt(squares + _PENALTY)
        projection = np.zeros((1 + len(slopes), 1 + len(centre)))
        projection[0, 0] = len(points) ** -0.5
        projection[:, 1:] = np.vstack([-centre, slopes]) @ whitening
        return cls(
            projection, _projected(design, projection), _is_proven(regression, targets, strengths)
        )

    def for_design(self, design: Design) -> Self:
        """For cols with other features, or for more cols, in the same terms."""
        return replace(self, factors=_projected(design, self.projection))

    def scores(self, entries: Entries, signals: Floats) -> Floats:
        """(rows, cols), before any fading."""
        tastes = self.factors.summed(entries, self._weights(signals)[:, None])
        return self.factors.products(tastes[:, 0])

    def contributions(self, cols: Ints, signals: Floats, targets: Ints) -> Floats:
        """(entries, targets), before any fading."""
        return self._weights(signals)[:, None] * self.factors.at(cols) @ self.factors.at(targets).T

    def cosines(self, col: int) -> Floats:
        """(cols,), and 0 where either has no features."""
        own = self.factors.at(np.array([col])) * self._varying / self._lengths[col]
        cosines: Floats = np.clip(self.factors.products(own)[0] / self._lengths, -1, 1)
        return cosines

    def shares(self, counts: Floats) -> Floats:
        """How much each col's features count: 1 without entries, and 0 without features."""
        shares = (_FADE / (_FADE + counts)) ** 2 if self.is_proven else counts == 0
        return np.asarray(shares * (self.factors.sizes > 0), np.float32)

    def _weights(self, signals: Floats) -> Floats:
        return self.scale * (signals[:, Signal.PRESENT] + _VALUE_SWING * signals[:, Signal.LEVEL])

    @cached_property
    def _varying(self) -> Floats:
        return (np.arange(self.factors.rank) > 0).astype(np.float32)

    @cached_property
    def _lengths(self) -> Floats:
        lengths = self.factors.lengths(self._varying)
        return np.where(lengths > 0, lengths, 1)

    def to_arrays(self) -> Mapping[str, Any]:
        return {
            "projection": self.projection,
            "codes": self.factors.codes,
            "sizes": self.factors.sizes,
            "is_proven": self.is_proven,
            "scale": self.scale,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, cols: int) -> Self:
        projection = checked(arrays["projection"], "f8", None, None)
        codes = checked(arrays["codes"], "i1", cols, projection.shape[1])
        sizes, scale = checked(arrays["sizes"], "f4", cols), checked(arrays["scale"], "f8")
        if not all(np.isfinite(numbers).all() for numbers in (projection, sizes, scale)):
            raise ValueError("the features' term holds a number that is not finite")
        return cls(
            projection, Factors(codes, sizes), bool(checked(arrays["is_proven"], "?")), float(scale)
        )


def _is_proven(regression: Regression, targets: Floats, strengths: Floats) -> bool:
    if not strengths.any():
        return False
    errors, spreads = (
        regression.coefficients(targets, own)[1] for own in (strengths, 0 * strengths)
    )
    return bool(np.mean(1 - errors[spreads > 0] / spreads[spreads > 0]) > _LEAST_EXPLAINED)


def _projected(design: Design, projection: Floats) -> Factors:
    vectors = design.matrix @ projection[1:].astype(np.float32) + projection[0].astype(np.float32)
    return Factors.of(vectors * design.described[:, None])
