"""One group of cols with all that fills it: an encoding, a committee, a gate and error bars."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.methods.local.committee import Committee, nested
from rankfill.methods.local.encoding import Encoding, Gaps, Opinions, require, within
from rankfill.methods.local.gate import Scorer, blend, fit_error_bars, fit_gate
from rankfill.numerics.threads import in_threads
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked, under


class Answers(NamedTuple):
    """For some cells of the table, in its own units."""

    rows: Ints
    cols: Ints
    values: Floats
    std: Floats
    """NaN for a label."""
    probability: Floats
    """NaN for a number."""


class Rehearsal(NamedTuple):
    """A panel's answers for cells that its experts had not seen."""

    answers: Answers
    usual: Floats
    """The mean or the commonest label, also without them."""


@dataclass(frozen=True, eq=False)
class Panel:
    cols: Ints
    """Where its cols stand in the table."""
    encoding: Encoding
    committee: Committee
    gate: Scorer
    error_bars: Scorer

    @classmethod
    def fit(
        cls,
        cells: Floats,
        label_counts: Ints,
        cols: Ints,
        folds: Sequence[Mask],
        seed: int,
        refine: bool,
    ) -> tuple[Self, Rehearsal]:
        """Fit without each fold of cells, learn from the misses, and fit on everything."""
        encoding = Encoding.fit(cells[:, cols], label_counts[cols])
        standard = encoding.standard(cells[:, cols])

        def rehearse(held: Mask) -> Opinions:
            shown, asked = np.where(held, np.nan, standard), held.any(axis=1)
            committee = Committee.fit(encoding, shown, seed, refine)
            return committee.opinions(encoding, shown[asked], encoding.gaps(held[asked]))

        own_folds = [fold[:, cols] for fold in folds if fold[:, cols].any()]
        final = partial(Committee.fit, encoding, standard, seed, refine)
        tasks: list[Any] = [final, *(partial(rehearse, fold) for fold in own_folds)]
        committee, *heard = in_threads(tasks)
        opinions = Opinions(*map(np.concatenate, zip(*heard, strict=True)))
        gaps = encoding.gaps(np.vstack(own_folds))
        gaps = gaps._replace(rows=gaps.rows % len(cells))
        right = encoding.right_answers(standard[gaps.rows, gaps.cols][gaps.owners], gaps.slots)

        gate = fit_gate(opinions, gaps, right, len(cols))
        misses = (blend(gate, opinions, gaps) - right)[gaps.starts[:-1]]
        is_number = encoding.label_counts[gaps.cols] == 0
        scored = is_number if is_number.any() else ~is_number
        bars = fit_error_bars(opinions.signs[scored], gaps.cols[scored], misses[scored], len(cols))
        panel = cls(cols, encoding, committee, gate, bars)
        usual, _ = panel._decide(opinions.answers[:, 0], gaps, None)
        return panel, Rehearsal(panel._weigh(opinions, gaps, None), usual)

    def answer(self, cells: Floats, wanted: Mask, chances: Floats | None = None) -> Answers:
        """The `wanted` gaps of these rows of the whole table.

        A label is the likeliest, or is drawn by `chances`, which are uniform, one for each cell.
        """
        rows = np.flatnonzero(wanted[:, self.cols].any(axis=1))
        own = np.ix_(rows, self.cols)
        standard, gaps = self.encoding.standard(cells[own]), self.encoding.gaps(wanted[own])
        opinions = self.committee.opinions(self.encoding, standard, gaps)
        drawn_by = None if chances is None else chances[own][gaps.rows, gaps.cols]
        return self._weigh(opinions, gaps, drawn_by)._replace(rows=rows[gaps.rows])

    def _weigh(self, opinions: Opinions, gaps: Gaps, chances: Floats | None) -> Answers:
        values, probability = self._decide(blend(self.gate, opinions, gaps), gaps, chances)
        std = np.exp(self.error_bars(opinions.signs, gaps.cols)[:, 0])
        std = np.where(np.isnan(probability), std * self.encoding.scales[gaps.cols], np.nan)
        return Answers(gaps.rows, self.cols[gaps.cols], values, std, probability)

    def _decide(self, answers: Floats, gaps: Gaps, chances: Floats | None) -> tuple[Floats, Floats]:
        """A value for each gap, and its probability if it is a label."""
        encoding, firsts = self.encoding, gaps.starts[:-1]
        values = encoding.centres[gaps.cols] + encoding.scales[gaps.cols] * answers[firsts]
        probability = np.full(len(values), np.nan)
        for col in np.flatnonzero(encoding.label_counts):
            own = np.flatnonzero(gaps.cols == col)
            shares = answers[firsts[own, None] + np.arange(encoding.label_counts[col])]
            if chances is None:
                codes = shares.argmax(axis=1)
            else:
                passed = shares.cumsum(axis=1)
                codes = np.argmax(passed > chances[own, None] * passed[:, -1:], axis=1)
            values[own], probability[own] = codes, shares[np.arange(len(own)), codes].clip(0, 1)
        return values, probability

    def to_arrays(self) -> dict[str, Any]:
        members = {"encoding": self.encoding, "committee": self.committee}
        scorers = {"gate": self.gate, "error_bars": self.error_bars}
        return {"cols": self.cols} | nested(members) | nested(scorers)

    @classmethod
    def from_arrays(cls, arrays: Arrays, label_counts: Ints) -> Self:
        encoding = Encoding.from_arrays(under(arrays, "encoding"))
        cols = checked(arrays["cols"], "i8", len(encoding.centres))
        require(within(cols, 0, len(label_counts)), "cols")
        require(np.array_equal(label_counts[cols], encoding.label_counts), "label counts")
        committee = Committee.from_arrays(under(arrays, "committee"), encoding)
        experts, signs = committee.sizes
        gate = Scorer.from_arrays(under(arrays, "gate"), signs, len(cols), experts)
        bars = Scorer.from_arrays(under(arrays, "error_bars"), signs, len(cols), 1)
        return cls(cols, encoding, committee, gate, bars)
