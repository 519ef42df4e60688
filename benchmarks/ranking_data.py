"""The ranking tasks: public logs and ratings, each split into training and test entries."""

from typing import NamedTuple

import numpy as np

from benchmarks.data import DATA, RATINGS, ratings
from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries
from rankfill.methods.relevance import fit_relevance
from rankfill.methods.relevance.splits import places
from rankfill.metrics.ranking import score_ranking
from rankfill.tables.features import read_features

LOGS = {"ml-1m-clicks": "csv.gz", "lastfm": "csv", "gowalla": "csv.gz"}
TIMED = ("ml-100k", "ml-latest-small", "movietweetings")
USUAL_TASKS = (*RATINGS, *LOGS, *(f"{name}:last" for name in TIMED[:2]))
TASKS = (
    *USUAL_TASKS,
    *(f"{name}:last-rated" for name in TIMED[:2]),
    *(f"{name}:timed" for name in TIMED),
)


class Task(NamedTuple):
    train: Dataset
    tested: Entries


def task(name, validation=False):
    """`validation` splits the training entries again, for choosing defaults.

    `:last` asks for each row's last entry, given timed clicks, and `:last-rated` given ratings.
    `:timed` is the random split of ratings, with the times left in.
    """
    source, _, variant = name.partition(":")
    rows, cols, values, times, tested = _log(source) if source in LOGS else _rated(source)
    rows, cols = (np.unique(ids, return_inverse=True)[1] for ids in (rows, cols))
    shape = int(rows.max()) + 1, int(cols.max()) + 1
    entries = Entries.from_triples(rows, cols, values, shape)
    times, tested = (Entries.from_triples(rows, cols, of, shape).values for of in (times, tested))
    rng, by_time = np.random.default_rng(1), variant.startswith("last")
    if variant == "last":
        entries = entries.with_values(np.ones(len(entries)))

    def last():
        return (places(entries, times, rng) == 0) & (entries.row_counts() >= 3)[entries.rows()]

    tested = last() if by_time else tested > 0
    if validation:
        entries, times = entries.where(~tested), times[~tested]
        tested = last() if by_time else rng.random(len(entries)) < 0.2
    all_count = by_time or source in LOGS
    liked = all_count | (entries.values >= (8 if source == "movietweetings" else 4))
    kind = "interactions" if source in LOGS or variant == "last" else "values"
    ids = map(Ids.counting, shape)
    train = Dataset(*ids, entries.where(~tested), kind, times[~tested] if variant else None)
    return Task(train, entries.where(tested & liked))


def withheld_ndcg(**options):
    """NDCG among the films of MovieLens 100k whose ids end in 0, known by their features alone."""
    triples = ratings("ml-100k")
    train = triples.where(triples.cols % 10 != 0).dataset()
    train = train.with_features("col", read_features(DATA / "ml-100k/items.csv", train, "col")[0])
    rows, cols, values = triples.where((triples.cols % 10 == 0) & (triples.values >= 4))
    positions = train.row_ids.positions(rows.tolist()), train.col_ids.positions(cols.tolist())
    tested = Entries.from_triples(*positions, values, train.shape)
    model = fit_relevance(train, **options).relevance
    others = np.where(train.entries.col_counts() > 0, -np.inf, 0).astype(np.float32)
    return score_ranking(
        lambda some: model.scores_of_rows(*train.of_rows(some)) + others, train.entries, tested
    ).ndcg


def _rated(name):
    rows, cols, values = ratings(name)
    path, separator, header_lines = RATINGS[name]
    times = np.zeros(len(rows))
    if name in TIMED:
        times = np.loadtxt(DATA / path, delimiter=separator, skiprows=header_lines, usecols=-1)
    return rows, cols, values, times, np.arange(len(rows)) % 5 == 4


def _log(name):
    train, test = (
        np.loadtxt(DATA / name / f"{part}.{LOGS[name]}", delimiter=",", skiprows=1)
        for part in ("train", "test")
    )
    table = np.vstack([train, test])
    strengths = table[:, 2] if table.shape[1] > 2 else np.ones(len(table))
    return *table.T[:2], strengths, np.zeros(len(table)), np.arange(len(table)) >= len(train)


def simulated(rows=1_000_000, cols=200_000, entries=20_000_000, tastes=500):
    """Skewed clicks: a row draws half from its own taste's cols, and half from what is popular."""
    rng = np.random.default_rng(0)
    activity = rng.lognormal(0, 1, rows)
    who = np.repeat(np.arange(rows), rng.poisson(activity * 1.17 * entries / activity.sum()))
    popular = (cols * rng.random(len(who)) ** 4).astype(int)
    own = popular - popular % tastes + rng.integers(tastes, size=rows)[who]
    what = np.where(rng.random(len(who)) < 0.5, own % cols, popular)
    clicks = Entries.from_triples(who, what, np.ones(len(who)), (rows, cols), "sum")
    tested = (rng.random(len(clicks)) < 0.2) & (clicks.rows() < 2000)
    train = Dataset(Ids.counting(rows), Ids.counting(cols), clicks.where(~tested), "interactions")
    return Task(train, clicks.where(tested))
