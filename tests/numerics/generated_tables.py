"""Tables like those that people bring: a few rows, unlike units, and odd columns."""

from typing import NamedTuple

import numpy as np

KINDS = ("plain", "skewed", "whole", "flag", "rare", "constant", "empty")
_CHANCES = (0.4, 0.2, 0.14, 0.1, 0.07, 0.05, 0.04)


class Table(NamedTuple):
    holed: np.ndarray
    whole: np.ndarray


def generated_table(seed, rows=None):
    """3 to 200 rows. Its columns share up to three factors, to a degree that varies."""
    random = np.random.default_rng(seed)
    rows = rows or round(np.exp(random.uniform(np.log(3), np.log(200))))
    factors = random.normal(size=(rows, random.integers(1, 4)))
    kinds = ["plain", "plain", *random.choice(KINDS, random.integers(1, 9), p=_CHANCES)]
    whole = np.column_stack([_column(kind, factors, random) for kind in kinds])
    hidden = random.random(whole.shape) < random.uniform(0.05, 0.3)
    hidden[0], hidden[-1, 0] = False, True
    return Table(np.where(hidden, np.nan, whole), whole)


def _column(kind, factors, random):
    shared = factors @ random.normal(size=factors.shape[1])
    tie, unit = random.uniform(0, 0.98), 10 ** random.uniform(-2, 5)
    z = tie * shared / shared.std() + np.sqrt(1 - tie**2) * random.normal(size=len(shared))
    return {
        "plain": unit * (z + random.choice([0, 4, 30])),
        "skewed": unit * np.exp(random.uniform(0.5, 1.5) * z),
        "whole": np.clip(np.round(3 + 1.2 * z), 1, 5),
        "flag": (z > random.normal(0, 0.5)) * 1.0,
        "rare": unit * (random.random(len(z)) < 0.04),
        "constant": np.full(len(z), unit),
        "empty": np.full(len(z), np.nan),
    }[kind]


def errors(table, filled):
    """Of the fills and of column means, in standard deviations, on the hidden cells."""
    spreads = np.std(table.whole, axis=0)
    scored = spreads > 1e-9 * np.abs(table.whole[0])
    holed, whole = table.holed[:, scored], table.whole[:, scored]
    return [
        np.sqrt(np.mean(((guess - whole) / spreads[scored])[np.isnan(holed)] ** 2))
        for guess in (filled[:, scored], np.nanmean(holed, axis=0))
    ]


def absurd_cols(table, filled):
    """Those that are empty, or have a fill of a new sign or a range's width beyond their range."""
    lows, highs = np.fmin.reduce(table.holed), np.fmax.reduce(table.holed)
    room = highs - lows + 1e-9 * np.abs(highs)
    is_sound = (filled >= lows - room) & (filled <= highs + room) & ((filled >= 0) | (lows < 0))
    return np.flatnonzero(~is_sound.all(axis=0))
