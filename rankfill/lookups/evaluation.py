"""How a model does on another dataset's entries."""

import numpy as np

from rankfill.dataset import UNKNOWN, Dataset
from rankfill.entries import Entries
from rankfill.errors import InvalidInput
from rankfill.lookups.lists import Lists
from rankfill.metrics.ranking import score_ranking
from rankfill.schemas.params import Ordering
from rankfill.schemas.ranking import Ranking


def ranking_on(
    test: Dataset,
    fitted: Dataset,
    lists: Lists,
    n: int,
    liked_from: float | None,
    by: Ordering | None,
) -> Ranking | None:
    """None if no test entry is liked. Unknown rows and cols count like any others."""
    if n < 1:
        raise InvalidInput("n must be 1 or more.", code="invalid_parameter")
    liked = test.entries.where(
        test.entries.values >= (-np.inf if liked_from is None else liked_from)
    )
    if not len(liked):
        return None
    rows = fitted.row_ids.positions(test.row_ids.names)
    cols = fitted.col_ids.positions(test.col_ids.names)[liked.cols]
    known, shape = cols != UNKNOWN, (len(rows), fitted.shape[1])
    tested = Entries.from_triples(liked.rows()[known], cols[known], liked.values[known], shape)
    ranking = score_ranking(
        lambda some: lists.scores(rows[some], by),
        fitted.entries.of_rows(rows),
        tested,
        n,
        popularity=fitted.entries.col_counts(),
        missed=liked.row_counts() - tested.row_counts(),
    )
    ranking.liked_from = liked_from
    return ranking
