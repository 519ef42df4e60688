"""Values that do not belong: typing errors far beyond the rest, and codes for "missing"."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.dataset import Dataset
from rankfill.entries import Entries
from rankfill.fitting.engines import Engine
from rankfill.fitting.units import Units, is_table
from rankfill.schemas.params import FitParams

_SAMPLE = 20_000
_FEWEST_JUDGED = 8
# More than this share of the values is no longer a few.
_FEW = 0.03
# A wild value lies beyond a gap that is wider than all the rest, and this many times as wide as
# the rest's outer tenth. The second spares a long tail, such as that of plays or incomes.
_TAILS = 4
# Among about this many values, twice as wide a gap may still be chance.
_SMALL_SAMPLE = 20
_CODE = re.compile(r"0|-1|-?9+(?:\.9+)?")
# A code lies this many steps of the scale, and this share of its width, from the nearest value.
_STEPS_APART, _SHARE_APART = 1.5, 0.1
_MOST_NAMED = 3
# The entries may be a mapped file that is larger than the memory.
_AT_A_TIME = 2**20


class Suspects(NamedTuple):
    wild: Mask | None
    """The entries that a fit had better not see, if there are any."""
    warnings: list[str]


class _Finding(NamedTuple):
    """Of one col's values, or of all together."""

    col: int | None
    low: float
    high: float
    """Values outside `low` to `high` are wild."""
    code: float | None


def find_suspects(dataset: Dataset, params: FitParams, set_aside: bool, engine: Engine) -> Suspects:
    """A value within `bounds` that were given is taken at its word."""
    entries = dataset.entries
    findings, values = _findings(entries, engine), entries.values
    if not findings:
        return Suspects(None, [])
    lows, highs = (np.full(entries.shape[1], edge) for edge in (-np.inf, np.inf))
    for col, low, high, _ in findings:
        lows[col], highs[col] = low, high
    if isinstance(params.bounds, tuple):
        lows, highs = np.minimum(lows, params.bounds[0]), np.maximum(highs, params.bounds[1])
    is_wild = np.empty(len(values), bool)
    for head in range(0, len(values), _AT_A_TIME):
        run = slice(head, head + _AT_A_TIME)
        cols = entries.cols[run]
        is_wild[run] = (values[run] < lows[cols]) | (values[run] > highs[cols])
    codes = [found.code for found in findings if found.code is not None]
    wild = np.flatnonzero(is_wild)
    typos = wild[~np.isin(values[wild], codes)]
    warnings = [
        *_about_typos(dataset, typos, set_aside),
        *_about_codes(dataset, findings, set_aside),
    ]
    return Suspects(is_wild if set_aside and is_wild.any() else None, warnings)


def _findings(entries: Entries, engine: Engine) -> list[_Finding]:
    """All values are judged together, unless the cols have units of their own."""
    pooled = _judged(entries.values, None)
    if is_table(entries):
        rest = entries = engine.sample(entries)
        if pooled:
            rest = entries.where((entries.values >= pooled.low) & (entries.values <= pooled.high))
        had, left = entries.col_counts(), rest.col_counts()
        loses_a_col = np.any((left < had / 2 - 1) | ((left == 0) & (had > 0)))
        if loses_a_col or Units(rest).are_unlike:
            by_col = entries.transposed()
            found = (_judged(by_col.values[by_col.span(j)], j) for j in range(entries.shape[1]))
            return [finding for finding in found if finding]
    return [pooled] if pooled else []


def _judged(values: Floats, col: int | None) -> _Finding | None:
    if len(values) < _FEWEST_JUDGED:
        return None
    sample = np.sort(values[:: len(values) // _SAMPLE + 1])
    low, high = -_highest_sane(values, -1, -sample[::-1]), _highest_sane(values, 1, sample)
    sane = sample[(sample >= low) & (sample <= high)]
    # A code may be too common to count as wild, and too rare to count as a code.
    code, rest = _code_among(sample) or _code_among(sane) or (None, sane)
    if code and max(rest[0] - code, code - rest[-1]) > rest[-1] - rest[0]:
        edge = float(np.nextafter(code, rest[0]))
        low, high = (max(low, edge), high) if code < rest[0] else (low, min(high, edge))
    is_clean = code is None and np.isinf([low, high]).all()
    return None if is_clean else _Finding(col, low, high, code)


def _highest_sane(values: Floats, sign: int, sample: Floats) -> float:
    """Of `sign * values`, whose rising sample is given. It is infinite if none is wild."""
    few, tenth = max(int(_FEW * len(sample)), 1), max(len(sample) // 10, 3)
    bottom, inner = sample[few], sample[-1 - few]
    top = values.max() if sign > 0 else -values.min()
    if top - inner <= inner - bottom:
        return np.inf
    outer = values[values > inner] if sign > 0 else -values[values < -inner]
    ladder = np.append(inner, np.sort(outer))
    below, gaps = ladder[:-1], np.diff(ladder)
    widths = (below - bottom) * (1 + _SMALL_SAMPLE / len(sample))
    is_break = (widths > 0) & (gaps > np.maximum(widths, _TAILS * (below - sample[-1 - tenth])))
    return float(below[is_break.argmax()]) if is_break.any() else np.inf


def _code_among(sample: Floats) -> tuple[float, Floats] | None:
    """An end of the rising sample that recurs, looks like a code and stands apart; and the rest."""
    for end, next_to_it in ((0, 1), (-1, -2)):
        code = float(sample[end]) + 0
        if sample[next_to_it] != code or not _CODE.fullmatch(f"{code:.12g}"):
            continue
        rest = sample[sample != code]
        if len(levels := np.unique(rest)) < 3:
            continue
        step = np.diff(levels[:6] if end == 0 else levels[-6:]).max()
        gap, width = abs(levels[end] - code), levels[-1] - levels[0]
        is_apart = gap > max(_STEPS_APART * step, _SHARE_APART * width)
        is_the_only_negative = code < 0 <= levels[0] and len(levels) > 5
        if gap > width or (len(sample) >= _SMALL_SAMPLE and (is_apart or is_the_only_negative)):
            return code, rest
    return None


def _about_typos(dataset: Dataset, typos: Ints, set_aside: bool) -> Iterator[str]:
    if not len(typos):
        return
    entries, named = dataset.entries, typos[:_MOST_NAMED]
    rows = np.searchsorted(entries.starts, named, "right") - 1
    cells = "; ".join(
        f"{value:.10g} at row {dataset.row_ids[row][:60]!r}, col {dataset.col_ids[col][:60]!r}"
        for value, row, col in zip(entries.values[named], rows, entries.cols[named], strict=True)
    )
    treatment = "were left out of the fit" if set_aside else "may decide the fit"
    yield (
        f"Values far beyond all others {treatment}: {len(typos):,} "
        f"({'such as ' * (len(typos) > len(named))}{cells}). Correct them, or if one means "
        "missing, read the data with it as `missing_value`."
    )


def _about_codes(dataset: Dataset, findings: list[_Finding], set_aside: bool) -> Iterator[str]:
    for code in dict.fromkeys(found.code for found in findings if found.code is not None):
        own = [found for found in findings if found.code == code]
        names = [repr(dataset.col_ids[found.col][:60]) for found in own if found.col is not None]
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        where = f" in col {', '.join(names[:_MOST_NAMED])}{more}" if names else ""
        is_left_out = set_aside and not any(found.low <= code <= found.high for found in own)
        yield (
            f"The value {code:.12g} stands apart from all others{where}, and was "
            f"{'left out of the fit' if is_left_out else 'fitted like them'}. If it means "
            f"missing, read the data with missing_value={code:.12g}."
        )
