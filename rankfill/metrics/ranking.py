"""Every row's best unseen cols, and how well such lists find test entries."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from rankfill.arrays import Floats, Ints, frozen
from rankfill.entries import Entries
from rankfill.numerics.compiling import hot_kernel
from rankfill.numerics.threads import in_threads, serial_blas, thread_count
from rankfill.schemas.ranking import Ranking

Scorer = Callable[[Ints], Floats]
"""From the positions of some rows to their scores, (rows, cols). It is called from threads."""

NO_COL = -1
LIST_LENGTH = 20

# A block's scores take 32 MB in float32.
_CELLS_PER_BLOCK = 2**23
_MOST_ROWS_PER_BLOCK = 512


def top_unseen(scores: Floats, seen: Entries, n: int) -> tuple[Ints, Floats]:
    """The n best cols of each row that `seen` lacks, and their scores, both (rows, n).

    Ties go to the earlier col. A row with too few cols left is padded with `NO_COL` and -inf.
    """
    if scores.shape != seen.shape:
        raise ValueError(f"scores of shape {scores.shape} for entries of shape {seen.shape}")
    cols, best = np.full((len(scores), n), NO_COL, np.int32), np.full((len(scores), n), -np.inf)
    if n:
        is_seen = np.zeros(seen.shape[1], bool)
        _top_unseen(frozen(scores), *seen.arrays()[:2], is_seen, cols, best)
    return cols, best


def top_lists(
    scorer: Scorer, seen: Entries, rows: Ints, n: int
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """`top_unseen` for these rows, a block at a time: its rows, their cols and their scores."""

    def listed(block: Ints) -> tuple[Ints, Ints, Floats]:
        return block, *top_unseen(scorer(block), seen.of_rows(block), n)

    size = min(max(_CELLS_PER_BLOCK // max(seen.shape[1], 1), 1), _MOST_ROWS_PER_BLOCK)
    tasks = [partial(listed, rows[first : first + size]) for first in range(0, len(rows), size)]
    at_once = 2 * thread_count()
    for first in range(0, len(tasks), at_once):
        with serial_blas:
            blocks = in_threads(tasks[first : first + at_once])
        yield from blocks


def score_ranking(
    scorer: Scorer,
    seen: Entries,
    tested: Entries,
    n: int = LIST_LENGTH,
    popularity: Floats | Ints | None = None,
    missed: Ints | None = None,
) -> Ranking:
    """Score the lists of the rows that have test entries. `seen` and `tested` have one shape.

    `popularity` (cols,) orders the baseline; the default is the col counts of `seen`. `missed`
    (rows,) counts further test entries, in cols that the model does not know.
    """
    wanted = tested.row_counts() + (0 if missed is None else missed)
    rows = np.flatnonzero(wanted)
    if not len(rows):
        raise ValueError("there are no test entries")
    counts = np.asarray(seen.col_counts() if popularity is None else popularity, np.float32)

    def measured(scorer: Scorer) -> tuple[float, float, Ints]:
        length = min(n, seen.shape[1])
        lists = np.vstack([cols for _, cols, _ in top_lists(scorer, seen, rows, length)])
        found = hits(lists, tested.of_rows(rows))
        recall = found.sum(axis=1) / wanted[rows]
        return float(recall.mean()), float(ndcg(found, wanted[rows], n).mean()), lists

    recall, gain, lists = measured(scorer)
    popular_recall, popular_gain, _ = measured(lambda block: np.tile(counts, (len(block), 1)))
    return Ranking(
        n=n,
        recall=recall,
        ndcg=gain,
        coverage=len(np.unique(lists[lists != NO_COL])) / seen.shape[1],
        popular_recall=popular_recall,
        popular_ndcg=popular_gain,
        rows=len(rows),
        entries=int(wanted.sum()),
    )


def hits(lists: Ints, tested: Entries) -> Floats:
    """1 where a row's list (rows, n) holds one of its test entries, else 0."""
    width = np.int64(tested.shape[1])
    cells = np.arange(len(lists))[:, None] * width + lists
    found = np.isin(cells, tested.rows() * width + tested.cols) & (lists != NO_COL)
    return np.where(found, 1.0, 0.0)


def ndcg(found: Floats, wanted: Ints, n: int = LIST_LENGTH) -> Floats:
    """Each row's NDCG at n, from its `hits` and its number of test entries."""
    gains: Floats = found[:, :n] @ _discounts(min(n, found.shape[1]))
    return gains / ideal_gains(wanted, n)


def ideal_gains(wanted: Ints, n: int = LIST_LENGTH) -> Floats:
    """The gain of a list of n that starts with all of a row's test entries, at least one."""
    places = np.minimum(wanted, n)
    return np.asarray(np.cumsum(_discounts(places.max(initial=1)))[places - 1])


def _discounts(n: int) -> Floats:
    discounts: Floats = 1 / np.log2(np.arange(n) + 2)
    return discounts


@hot_kernel
def _top_unseen(
    scores: Floats, starts: Ints, seen: Ints, is_seen: Ints, cols: Ints, best: Floats
) -> None:
    last = cols.shape[1] - 1
    for row in range(len(scores)):
        for entry in range(starts[row], starts[row + 1]):
            is_seen[seen[entry]] = True
        bar = -np.inf
        for col in range(scores.shape[1]):
            score = scores[row, col]
            if score > bar and not is_seen[col]:
                place = last
                while place and best[row, place - 1] < score:
                    best[row, place], cols[row, place] = best[row, place - 1], cols[row, place - 1]
                    place -= 1
                best[row, place], cols[row, place] = score, col
                bar = best[row, last]
        for entry in range(starts[row], starts[row + 1]):
            is_seen[seen[entry]] = False
