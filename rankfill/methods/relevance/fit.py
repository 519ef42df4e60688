"""The whole job: hold entries out, learn the blend, score it, and build the terms on everything."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from rankfill.arrays import Floats
from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries
from rankfill.errors import InvalidInput
from rankfill.methods.relevance.blend import (
    Shortlists,
    climb,
    scores_of,
    signals_in_use,
    usual_blend,
)
from rankfill.methods.relevance.model import Blend, Relevance
from rankfill.methods.relevance.signals import usual_liked_from
from rankfill.methods.relevance.splits import HeldOut, split_at_random, split_by_time
from rankfill.methods.relevance.terms import Log, build_terms
from rankfill.metrics.ranking import score_ranking
from rankfill.numerics.threads import serial_blas
from rankfill.schemas.ranking import Ranking

_USUAL_SHARE = 0.2
# With fewer questions than this, a score says nothing.
_FEWEST_QUESTIONS = 20


class RelevanceStep(NamedTuple):
    label: str
    ndcg: float | None = None
    """On the holdout, once it is known."""


class RelevanceFit(NamedTuple):
    relevance: Relevance
    ranking: Ranking | None
    warnings: list[str]


def fit_relevance(
    dataset: Dataset,
    *,
    liked_from: float | Literal["auto"] = "auto",
    holdout_by: Literal["auto", "random", "time"] = "auto",
    holdout: float | Literal["auto"] = "auto",
    seed: int = 0,
    report: Callable[[RelevanceStep], None] = lambda _: None,
    earlier: Relevance | None = None,
    col_features: Floats | None = None,
) -> RelevanceFit:
    entries, times = dataset.entries, dataset.times
    if holdout_by == "time" and times is None:
        raise InvalidInput("holdout_by=time needs times. Upload the data with a time_column.")
    by_time = times is not None and holdout_by != "random"
    bar = None if dataset.kind == "interactions" else usual_liked_from(entries.values)
    bar = bar if liked_from == "auto" else float(liked_from)
    log = Log(entries, times, entries.values >= (-np.inf if bar is None else bar))
    blend, ranking, warnings = usual_blend(by_time), None, []
    with serial_blas:
        if earlier is not None and earlier.tuned:
            blend = earlier.blend
        else:
            share, rng = _USUAL_SHARE if holdout == "auto" else holdout, np.random.default_rng(seed)
            if by_time and times is not None:
                split = split_by_time(entries, times, log.liked, share, rng)
            else:
                split = split_at_random(*log, share, rng)
            if len(split.questions.rows) >= _FEWEST_QUESTIONS:
                blend, ranking = _search(
                    log, split, blend, seed, lambda label: report(RelevanceStep(label))
                )
                ranking.holdout_by, ranking.liked_from = "time" if by_time else "random", bar
        ndcg = ranking.ndcg if ranking else None
        terms = build_terms(log, seed, lambda label: report(RelevanceStep(label, ndcg)))
    if ranking and ranking.ndcg <= ranking.popular_ndcg:
        warnings.append("The lists do not beat the most popular cols on the holdout.")
    return RelevanceFit(Relevance(terms, blend, bar, ranking is not None), ranking, warnings)


def _search(
    log: Log, split: HeldOut, start: Blend, seed: int, say: Callable[[str], None]
) -> tuple[Blend, Ranking]:
    questions = split.questions
    model = Relevance(build_terms(log.where(~split.held), seed, say), start, None)
    signals = signals_in_use(model, log.times is not None)
    lists = Shortlists.of(model, questions, signals)
    blend = climb(lists.only(questions.rows >= 0), start, signals, lambda: None)
    scorer = partial(scores_of, replace(model, blend=blend), questions)
    return blend, score_ranking(
        scorer, questions.seen, questions.wanted, popularity=model.popularity
    )


def relevance_memory(shape: tuple[int, int], entries: int) -> int:
    return 150 * entries + 500 * shape[0] + min(40_000 * shape[1], 1_500_000_000)


def warm_up() -> None:
    """Run a small fit and its lookups, which reach each kernel."""
    rng = np.random.default_rng(0)
    rows, cols = rng.integers(40, size=(2, 400))
    entries = Entries.from_triples(rows, cols, np.ones(400), (40, 40))
    model = fit_relevance(Dataset(Ids.counting(40), Ids.counting(40), entries)).relevance
    model.scores(entries.cols[:1], entries.values[:1])
