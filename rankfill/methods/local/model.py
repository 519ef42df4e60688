"""The stored local model, which fills any rows of its table."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.methods.local.committee import nested, numbered
from rankfill.methods.local.panel import Panel
from rankfill.numerics.threads import in_threads, serial_blas
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked

# A batch's answers, for each of a hundred components, should fit in the cache.
_SLOTS_PER_BATCH = 30_000
# A draw takes a row's gaps in this many turns at most, each given those before it.
_MOST_TURNS = 8


class Filled(NamedTuple):
    """All (rows, cols)."""

    values: Floats
    """Observed cells as they were. A category has the code of its likeliest label."""
    std: Floats
    """0 for an observed number, and NaN for a category."""
    probability: Floats
    """Of the label in `values`: 1 if it was observed. NaN for a number."""


@dataclass(frozen=True, eq=False)
class LocalModel:
    """A gap is `w * linear + (1 - w) * local`, with w from `linear_weights`. All are by col."""

    KIND: ClassVar[str] = "local"
    VERSION: ClassVar[int] = 1

    label_counts: Ints
    linear_weights: Floats
    usual: Floats
    """The local answer of a col that is in no panel, such as a constant one."""
    lows: Floats
    """The least that a gap is filled with."""
    highs: Floats
    panels: tuple[Panel, ...]

    def fill(
        self, cells: Floats, linear_values: Floats | None = None, linear_std: Floats | None = None
    ) -> Filled:
        """Fill the NaN of (rows, cols) cells. Each row is filled by itself.

        The linear model's answers have the same shape, and are read where their weight is not 0.
        """
        return self._fill(cells, np.isnan(cells), linear_values, linear_std, None)

    def draw(
        self,
        cells: Floats,
        linear_values: Floats | None,
        linear_std: Floats | None,
        random: np.random.Generator,
    ) -> Floats:
        """The cells with their gaps drawn at random, those of each row jointly."""
        drawn, gaps = np.array(cells, np.float64), np.isnan(cells)
        order = np.argsort(np.where(gaps, random.random(gaps.shape), 1), axis=1)
        turns = np.argsort(order, axis=1) % _MOST_TURNS
        for turn in np.unique(turns[gaps]):
            wanted, chances = gaps & (turns == turn), random.random(gaps.shape)
            values, std, _ = self._fill(drawn, wanted, linear_values, linear_std, chances)
            noisy = values + np.nan_to_num(std) * random.standard_normal(gaps.shape)
            drawn[wanted] = np.clip(noisy, self.lows, self.highs)[wanted]
        return drawn

    def _fill(
        self,
        cells: Floats,
        wanted: Mask,
        linear_values: Floats | None,
        linear_std: Floats | None,
        chances: Floats | None,
    ) -> Filled:
        if linear_values is None and self.linear_weights.any():
            raise ValueError("this local model needs the linear model's answers")
        is_label = self.label_counts > 0
        values = np.where(wanted, self.usual, cells)
        std = np.tile(np.where(is_label, np.nan, 0), (len(cells), 1))
        probability = np.tile(np.where(is_label, 1, np.nan), (len(cells), 1))

        def fill_batch(rows: slice) -> None:
            asked, own_values, own_std = wanted[rows], values[rows], std[rows]
            for panel in self.panels:
                if asked[:, panel.cols].any():
                    found = panel.answer(
                        cells[rows], asked, None if chances is None else chances[rows]
                    )
                    at = found.rows, found.cols
                    own_values[at], own_std[at] = found.values, found.std
                    probability[rows][at] = found.probability
            if linear_values is not None:
                mixed = asked & (self.linear_weights > 0)
                at = np.nonzero(mixed)[0], np.nonzero(mixed)[1]
                weights = self.linear_weights[at[1]]
                own_values[at] = (1 - weights) * own_values[at] + weights * linear_values[rows][at]
                if linear_std is not None:
                    own_std[at] = (1 - weights) * own_std[at] + weights * linear_std[rows][at]
            np.copyto(own_values, np.clip(own_values, self.lows, self.highs), where=asked)

        slots = max((len(panel.encoding.usual) for panel in self.panels), default=1)
        step = max(_SLOTS_PER_BATCH // slots, 16)
        with serial_blas:
            in_threads(
                [partial(fill_batch, slice(k, k + step)) for k in range(0, len(cells), step)]
            )
        return Filled(values, std, probability)

    def to_arrays(self) -> dict[str, Any]:
        return {
            "label_counts": self.label_counts,
            "linear_weights": self.linear_weights,
            "usual": self.usual,
            "lows": self.lows,
            "highs": self.highs,
        } | nested({f"panel{k}": panel for k, panel in enumerate(self.panels)})

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        counts = checked(arrays["label_counts"], "i8", None)
        weights, usual, lows, highs = (
            checked(arrays[name], "f8", len(counts))
            for name in ("linear_weights", "usual", "lows", "highs")
        )
        panels = tuple(Panel.from_arrays(own, counts) for own in numbered(arrays, "panel"))
        return cls(counts, weights, usual, lows, highs, panels)
