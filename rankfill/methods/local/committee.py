"""The experts of one group of cols: its means, its mixtures, its trees and its nearest rows."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from rankfill.arrays import Floats
from rankfill.methods.local.encoding import Encoding, Gaps, Opinions, log_spread, require
from rankfill.methods.local.mixtures import Mixtures, Plan, as_opinion
from rankfill.methods.local.neighbours import Donors
from rankfill.methods.local.trees import Forests
from rankfill.numerics.threads import in_threads
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked, under

_ONE_GAUSSIAN = Plan(1, 1, straight=False)
# Coarse to fine, each in whole blocks of eight Gaussians, with and without straightened numbers.
_PLANS = (Plan(4, 4, True), Plan(12, 2, False), Plan(32, 2, True))
_ROWS_PER_COMPONENT = 5


@dataclass(frozen=True, eq=False)
class Committee:
    usual: Floats
    """By slot: the mean, or a label's share."""
    mixtures: tuple[Mixtures, ...]
    forests: Forests | None
    donors: Donors | None

    @classmethod
    def fit(cls, encoding: Encoding, standard: Floats, seed: int, refine: bool) -> Self:
        """Every col must have a value. Unless asked to `refine`, it is one Gaussian alone."""
        usual = _usual(encoding, standard)
        points = encoding.points(standard, straight=False)
        start = np.where(np.isnan(points), usual[encoding.marked].astype(np.float32), points)
        gaussian = Mixtures.fit(encoding, points, start, _ONE_GAUSSIAN, seed)
        if not refine:
            return cls(usual, (gaussian,), None, None)
        start = gaussian.complete(encoding, standard)[0]

        def fit_mixtures(number: int, plan: Plan) -> tuple[Mixtures, tuple[Floats, Floats]]:
            size = min(plan.size, max(len(standard) // _ROWS_PER_COMPONENT, 1))
            own = encoding.points(standard, plan.straight)
            first = encoding.straightened(start) if plan.straight else start
            fitted = Mixtures.fit(encoding, own, first, plan._replace(size=size), seed + number)
            return fitted, fitted.complete(encoding, standard)

        tasks = [partial(fit_mixtures, *numbered) for numbered in enumerate(_PLANS)]
        mixtures, completions = zip(*in_threads(tasks), strict=True)
        means, variances = _consensus(encoding.points(standard, straight=False), completions)
        forests = Forests.fit(encoding, standard, means, seed)
        donors = Donors.fit(encoding, standard, means, variances)
        return cls(usual, (gaussian, *mixtures), forests, donors)

    @property
    def sizes(self) -> tuple[int, int]:
        """How many experts and signs its opinions have."""
        mixtures = len(self.mixtures)
        return (mixtures + 4, mixtures + 7) if self.forests else (mixtures + 1, mixtures + 2)

    def opinions(self, encoding: Encoding, standard: Floats, gaps: Gaps) -> Opinions:
        """What each expert says of these gaps. The first expert is `usual`."""
        completions = [mixtures.complete(encoding, standard) for mixtures in self.mixtures]
        heard = [as_opinion(encoding, *completion, gaps) for completion in completions]
        if self.forests and self.donors:
            means, _ = _consensus(encoding.points(standard, straight=False), completions[1:])
            heard.append(self.forests.opinions(encoding, means, gaps))
            heard.append(self.donors.opinions(encoding, standard, gaps))
        answers = np.hstack([opinion.answers for opinion in heard])
        discord = log_spread(gaps.total(answers.var(axis=1)))
        signs = [discord, encoding.label_counts[gaps.cols] > 0, *(o.signs for o in heard)]
        return Opinions(np.column_stack([self.usual[gaps.slots], answers]), np.column_stack(signs))

    def to_arrays(self) -> dict[str, Any]:
        members: dict[str, Any] = {"forests": self.forests, "donors": self.donors}
        members |= {f"mixtures{k}": mixtures for k, mixtures in enumerate(self.mixtures)}
        return {"usual": self.usual} | nested(members)

    @classmethod
    def from_arrays(cls, arrays: Arrays, encoding: Encoding) -> Self:
        cols, width = len(encoding.centres), len(encoding.point_cols)
        usual = checked(arrays["usual"], "f8", len(encoding.usual))
        mixtures = tuple(Mixtures.from_arrays(own, width) for own in numbered(arrays, "mixtures"))
        refined = "forests.roots" in arrays
        require(len(mixtures) > refined, "mixtures")
        if not refined:
            return cls(usual, mixtures, None, None)
        forests = Forests.from_arrays(under(arrays, "forests"), cols, width)
        return cls(usual, mixtures, forests, Donors.from_arrays(under(arrays, "donors"), cols))


def nested(members: dict[str, Any]) -> dict[str, Any]:
    """The arrays of several members, each under its name."""
    return {
        f"{name}.{field}": array
        for name, member in members.items()
        if member is not None
        for field, array in member.to_arrays().items()
    }


def numbered(arrays: Arrays, name: str) -> list[Arrays]:
    """The arrays under `name0`, `name1` and so on."""
    found: list[Arrays] = []
    while own := under(arrays, f"{name}{len(found)}"):
        found.append(own)
    return found


def _usual(encoding: Encoding, standard: Floats) -> Floats:
    usual = []
    for line, labels in zip(standard.T, encoding.label_counts, strict=True):
        known = line[~np.isnan(line)]
        sums = np.bincount(known.astype(int), minlength=labels) if labels else [known.sum()]
        usual.append(np.divide(sums, len(known)))
    return np.concatenate(usual)


def _consensus(points: Floats, completions: Any) -> tuple[Floats, Floats]:
    """The mean of several (means, variances). What was observed stays, to the last bit."""
    means, variances = np.mean(completions, axis=0)
    return np.where(np.isnan(points), means, points), variances
