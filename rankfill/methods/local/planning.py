"""What is worth trying, on which rows and cols, and which cells are held out."""

import numpy as np

from rankfill.arrays import Floats, Ints, Mask
from rankfill.methods.local.encoding import MOST_MARKED_LABELS

# Ratings are far sparser than this, and a table with half of its cells missing is well above it.
_LEAST_FILLED = 0.3
# Beyond this, so many cols inform each gap that the linear model is hard to beat.
_MOST_COLS = 400
# A Gaussian costs the square of its width for each row, and the cube of a row's gaps.
_WIDEST_PANEL = 100
_MOST_CELLS = 600_000
_MOST_ROWS = 30_000
_FEWEST_SAMPLED_ROWS = 2000

_DEFAULT_SHARE = 0.1
# Folds are added until the gate has this many cells to learn from.
_ENOUGH_HELD = 1500
_MOST_FOLDS = 5


def suits(shape: tuple[int, int], entries: int) -> bool:
    """Whether a matrix is a well-filled table of few enough cols for local models to be tried."""
    rows, cols = shape
    return rows >= 3 and 2 <= cols <= _MOST_COLS and entries >= _LEAST_FILLED * rows * cols


def local_memory(shape: tuple[int, int]) -> int:
    """An upper estimate of the bytes that `fit_local` needs, the dense table included."""
    cells = shape[0] * shape[1]
    return 50_000_000 + 24 * cells + 1200 * min(cells, _MOST_CELLS)


def sample_rows(cells: Floats, label_counts: Ints, random: np.random.Generator) -> Ints:
    """The rows to fit on: all, or a sample that has some values of every col."""
    rows, cols = cells.shape
    most = min(max(_MOST_CELLS // cols, _FEWEST_SAMPLED_ROWS), _MOST_ROWS)
    if rows <= most:
        return np.arange(rows)
    order = random.permutation(rows)
    taken = [order[:most]]
    enough = most // 20
    for col in np.flatnonzero(np.sum(~np.isnan(cells[order[:most]]), axis=0) < enough):
        taken.append(order[~np.isnan(cells[order, col])][: min(enough, most // cols)])
    return np.unique(np.concatenate(taken))


def group_cols(cells: Floats, label_counts: Ints, usable: Mask, numbers_too: bool) -> list[Ints]:
    """Split the usable cols into panels of related ones.

    Every category gets a panel. Without `numbers_too`, numbers only join those, to inform them.
    """
    widths = np.clip(label_counts - 1, 1, MOST_MARKED_LABELS)
    left, groups = usable.copy(), []
    if widths[usable].sum() <= _WIDEST_PANEL:
        return (
            [np.flatnonzero(usable)] if (usable & (numbers_too | (label_counts > 0))).any() else []
        )
    room = widths[usable].sum() / np.ceil(widths[usable].sum() / _WIDEST_PANEL) + MOST_MARKED_LABELS
    known = cells[:_FEWEST_SAMPLED_ROWS]
    counts = np.maximum(np.sum(~np.isnan(known), axis=0), 1)
    directions = np.nan_to_num(known - np.nansum(known, axis=0) / counts)
    directions /= np.maximum(np.linalg.norm(directions, axis=0), 1e-100)
    while len(needy := np.flatnonzero(left & (numbers_too | (label_counts > 0)))):
        # A group grows by the col that its members, taken together, say most about.
        group: list[int] = []
        ties = np.zeros(len(left))
        ties[needy] = 1e-3 if numbers_too else 1
        while left.any() and widths[group].sum() < room:
            group.append(int(np.argmax(np.where(left, ties, -1))))
            left[group[-1]] = False
            ties += (directions[:, group[-1]] @ directions) ** 4
        groups.append(np.sort(group))
    return groups


def draw_folds(
    known: Mask, first: Mask, holdout: float | str, random: np.random.Generator
) -> list[Mask]:
    """Disjoint sets of known cells, each with cells of every col that has two, and never all.

    The first fold has `first` in the cols that this has cells of.
    """
    share = _DEFAULT_SHARE if isinstance(holdout, str) or not holdout else min(holdout, 0.5)
    counts = known.sum(axis=0)
    sizes = np.minimum(np.ceil(share * counts), counts - 1)
    first = first & known & (np.sum(first & known, axis=0) < counts)
    keys = np.where(known, np.where(first, -1, random.random(known.shape)), 2)
    places = np.argsort(np.argsort(keys, axis=0, kind="stable"), axis=0)
    first_sizes = np.where(first.any(axis=0), first.sum(axis=0), sizes)
    numbers = np.where(places < first_sizes, 0, 1 + (places - first_sizes) // np.maximum(sizes, 1))
    wanted = min(int(np.ceil(_ENOUGH_HELD / max(sizes.sum(), 1))), _MOST_FOLDS)
    return [known & (counts > 1) & (numbers == number) for number in range(wanted)]
