"""Signs that entries about to be appended do not belong with the dataset."""

import re

import numpy as np

from rankfill.dataset import UNKNOWN, Dataset, Ids

_IDS_JUDGED = 1000
# Shares of the new ids.
_MOST_FIT, _CLEARLY_BETTER = 0.75, 1 / 3
# Fewer old values than this do not show their scale.
_VALUES_FOR_A_SCALE = 4
# So few distinct values, each seen often, are a scale with ends, such as stars.
_MOST_LEVELS, _USES_PER_LEVEL = 21, 5


def append_warnings(old: Dataset, new: Dataset) -> list[str]:
    """Warnings for new ids or values that look nothing like the old. Usually there are none."""
    return [*_id_warnings(old, new), *_value_warnings(old, new)]


def _id_warnings(old: Dataset, new: Dataset) -> list[str]:
    if _are_transposed(old, new):
        return [
            "The new row ids look like the earlier col ids, and the new col ids like the earlier "
            "row ids. If they are swapped, set `row_column` and `col_column`."
        ]
    sides = {"row": (old.row_ids, new.row_ids), "col": (old.col_ids, new.col_ids)}
    return [
        f"The new {side} ids, such as {ids[0][:60]!r}, look nothing like the earlier ones, such "
        f"as {known[0][:60]!r}. If the wrong column was read, set `{side}_column`."
        for side, (known, ids) in sides.items()
        if _follow_a_pattern(known) and not _known_share(ids, known) + _alike_share(ids, known)
    ]


def _are_transposed(old: Dataset, new: Dataset) -> bool:
    """Whether the new ids fit the old much better with their sides exchanged."""
    for share in (_known_share, _alike_share):
        straight = share(new.row_ids, old.row_ids), share(new.col_ids, old.col_ids)
        crossed = share(new.row_ids, old.col_ids), share(new.col_ids, old.row_ids)
        # Numbers are on both sides by chance, so each side must fit, and one clearly better.
        if min(crossed) > _MOST_FIT and sum(crossed) - sum(straight) > _CLEARLY_BETTER:
            return True
    return False


def _judged(ids: Ids) -> list[str]:
    return ids.names[:: len(ids) // _IDS_JUDGED + 1]


def _known_share(ids: Ids, known: Ids) -> float:
    return float(np.mean(known.positions(_judged(ids)) != UNKNOWN))


def _alike_share(ids: Ids, known: Ids) -> float:
    patterns = set(map(_pattern, _judged(known)))
    return float(np.mean([_pattern(name) in patterns for name in _judged(ids)]))


def _follow_a_pattern(ids: Ids) -> bool:
    """`u1`, `u2` and `u17` do; names and titles do not."""
    return len(ids) > 1 and len(set(map(_pattern, _judged(ids)))) == 1


def _pattern(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _value_warnings(old: Dataset, new: Dataset) -> list[str]:
    earlier, values = old.entries.values, new.entries.values
    # Strengths are counts, which have no scale to leave.
    if old.kind == "interactions" or len(earlier) < _VALUES_FOR_A_SCALE:
        return []
    low, high = earlier.min(), earlier.max()
    margin = (high - low) / 2 if _is_closed_scale(old) else 3 * ((high - low) or abs(high))
    far = values[(values < low - margin) | (values > high + margin)]
    if not len(far):
        return []
    return [
        f"New values lie far outside the earlier range of {low:g} to {high:g}: {len(far):,}, such "
        f"as {far[0]:g}. Check their unit, or if one means missing, pass it as `missing_value`."
    ]


def _is_closed_scale(dataset: Dataset) -> bool:
    values = dataset.entries.values
    levels = len(np.unique(values[:: len(values) // 100_000 + 1]))
    return levels <= _MOST_LEVELS and len(values) >= _USES_PER_LEVEL * levels
