"""The whole job: hold entries out, learn the blend, score it, and build the terms on everything."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries
from rankfill.errors import InvalidInput
from rankfill.methods.relevance.blend import Goals, usual_blend
from rankfill.methods.relevance.model import Relevance
from rankfill.methods.relevance.search import search
from rankfill.methods.relevance.signals import usual_liked_from
from rankfill.methods.relevance.terms import Link, Log, build_terms
from rankfill.numerics.threads import serial_blas
from rankfill.schemas.ranking import Ranking

_USUAL_SHARE = 0.2


class RelevanceStep(NamedTuple):
    phase: Literal["holdout", "fit"]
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
) -> RelevanceFit:
    """`earlier` lends its blend, if a holdout chose that, and then nothing is held out."""
    if holdout_by == "time" and dataset.times is None:
        raise InvalidInput("holdout_by=time needs times. Upload the data with a time_column.")
    log, bar, warnings = _log_of(dataset, liked_from)
    goals = _goals(dataset.kind, log, holdout_by)
    blend, ranking, share = usual_blend(goals), None, _USUAL_SHARE if holdout == "auto" else holdout
    tuned = earlier is not None and earlier.tuned

    def say(phase: Literal["holdout", "fit"], label: str) -> None:
        report(RelevanceStep(phase, label, ranking.ndcg if ranking else None))

    with serial_blas:
        if lack := _lack_of_overlap(log.favourable().entries):
            warnings.append(f"{lack}, so the lists are the most popular cols. Add more entries.")
            # Such a pattern's singular vectors are arbitrary.
            blend.mixes[len(Link) :], tuned = 0, False
        elif earlier is not None and tuned:
            blend = earlier.blend
        elif share and (found := search(log, goals, share, seed, partial(say, "holdout"))):
            (blend, ranking), tuned = found, True
            ranking.liked_from = bar
            warnings += _doubts(ranking)
        elif share:
            warnings.append(
                "Too few liked entries could be held out to tune and score the lists, so they use "
                "usual settings. That takes a few dozen rows with several entries each."
            )
        terms = build_terms(log, seed, partial(say, "fit"))
        relevance = Relevance(terms, blend, bar, tuned).with_features(dataset)
    return RelevanceFit(relevance, ranking, warnings)


def _log_of(
    dataset: Dataset, liked_from: float | Literal["auto"]
) -> tuple[Log, float | None, list[str]]:
    """The log, the least liked value (None if all are), and any warnings."""
    values, warnings = dataset.entries.values, []
    signed = dataset.kind == "interactions" and bool(values.max() > 0)
    if dataset.kind == "interactions" and not signed:
        warnings.append("No strength is above 0, so every entry counts as an interaction.")
    if liked_from != "auto":
        bar: float | None = float(liked_from)
        if liked_from > values.max():
            raise InvalidInput(
                f"liked_from is {liked_from:g}, and the largest value is {values.max():g}, so "
                "nothing is liked. Lower it, or leave it out.",
                code="invalid_parameter",
            )
    elif dataset.kind != "interactions":
        bar = usual_liked_from(values)
    else:
        bar = float(values[values > 0].min()) if signed and values.min() <= 0 else None
    liked = values >= (-np.inf if bar is None else bar)
    return Log(dataset.entries, dataset.times, liked, signed), bar, warnings


def _goals(kind: str, log: Log, holdout_by: str) -> Goals:
    if log.times is None or holdout_by == "random":
        return Goals(by_time=False, at_random=True)
    # People rate what they have seen in any order, so lists from ratings must also suit a row's
    # whole taste. A blend for the next entry alone would follow little but its last few.
    are_opinions = kind != "interactions" and not log.liked.all()
    return Goals(by_time=True, at_random=are_opinions and holdout_by == "auto")


def _lack_of_overlap(entries: Entries) -> str | None:
    if entries.row_counts().max() < 2:
        return "No row has two entries"
    if entries.col_counts().max() < 2:
        return "No two rows have a col in common"
    return None


def _doubts(ranking: Ranking) -> list[str]:
    if ranking.ndcg > ranking.popular_ndcg or ranking.ndcg == 1:
        return []
    return [
        f"The lists do not beat the most popular cols on the holdout (NDCG {ranking.ndcg:.3f} "
        f"against {ranking.popular_ndcg:.3f}). Rows may have too few entries to show their tastes."
    ]


def warm_up() -> None:
    """Run a small fit and its lookups, which reach each kernel."""
    rng = np.random.default_rng(0)
    rows, cols = rng.integers(40, size=(2, 400))
    entries = Entries.from_triples(rows, cols, np.ones(400), (40, 40))
    dataset = Dataset(Ids.counting(40), Ids.counting(40), entries)
    model = fit_relevance(replace(dataset, times=rng.random(len(entries)))).relevance
    model.scores(entries.cols[:1], entries.values[:1])
