"""Lists by relevance beside the most popular cols, implicit's ALS and EASE.

The first run installs implicit in .venv-peers-ranking. `--large` runs 20M simulated clicks alone.
"""

import argparse
import json
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy.sparse import csr_matrix, save_npz

from benchmarks import ranking_data
from benchmarks.measure import peak_bytes
from benchmarks.peers import ROOT, peers_python
from benchmarks.ranking_peers import LENGTH, median_seconds
from rankfill.fitting import fit
from rankfill.methods.relevance import fit_relevance, relevance_memory, usual_liked_from, warm_up
from rankfill.metrics.ranking import hits, ndcg, score_ranking

# EASE inverts a dense matrix five times, which past this size takes minutes.
MOST_EASE_SIDE = 4000
HEADINGS = (
    *("Task", "NDCG@20", "Recall@20", "Most popular", "ALS", "EASE"),
    *("Fit, s", "ALS fit, s", "Top 20, ms", "ALS top 20, ms", "Peak MB", "Its estimate, MB"),
)


def ours(task):
    """Run in a process of its own. For ratings, times are of the relevance model alone."""
    train, tested = task
    warm_up()
    before, lookup = peak_bytes(), None
    if train.kind == "interactions":
        model = fit(train)
        relevance, seconds, peak = model.relevance, model.result.fit_seconds, peak_bytes()
        names = train.row_ids.names
        lookup = median_seconds(lambda row: model.recommend(names[row], LENGTH), len(names))
    else:
        started = perf_counter()
        relevance = fit_relevance(train).relevance
        seconds, peak = perf_counter() - started, peak_bytes()
    ranking = score_ranking(
        lambda rows: relevance.scores_of_rows(*train.of_rows(rows)), train.entries, tested
    )
    estimate = before + relevance_memory(train.shape, len(train.entries))
    return ranking, seconds, lookup, peak, estimate


def peer(python, name, task):
    """Its NDCG and times. Ratings are given over the least liked one, and plays not at all."""
    entries, tested = task.train.entries, task.tested
    values = np.ones(len(entries))
    if task.train.kind == "values":
        values = entries.values / usual_liked_from(entries.values)
    matrix = csr_matrix(entries.with_values(values).to_scipy(), dtype=np.float32)
    with tempfile.TemporaryDirectory() as folder:
        save_npz(Path(folder, "train.npz"), matrix, compressed=False)
        command = [python, "-m", "benchmarks.ranking_peers", name, folder]
        printed = subprocess.run(command, stdout=subprocess.PIPE, check=True, cwd=ROOT).stdout
        found = hits(np.load(Path(folder, "lists.npy")), tested)
    wanted = tested.row_counts()
    return json.loads(printed) | {"ndcg": ndcg(found[wanted > 0], wanted[wanted > 0]).mean()}


def line(name, task, peers):
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        ranking, seconds, lookup, peak, estimate = process.submit(ours, task).result()
    als = peer(peers, "als", task) if peers else {}
    ease = peer(peers, "ease", task) if peers and min(task.train.shape) <= MOST_EASE_SIDE else {}
    scores = ranking.ndcg, ranking.recall, ranking.popular_ndcg, als.get("ndcg"), ease.get("ndcg")
    return [
        name,
        *(shown(score, 4) for score in scores),
        *(shown(taken, 1) for taken in (seconds, als.get("seconds"))),
        *(shown(taken, 2, 1e-3) for taken in (lookup, als.get("lookup"))),
        *(shown(size, 0, 1e6) for size in (peak, estimate)),
    ]


def shown(figure, decimals, unit=1):
    return "" if figure is None else f"{figure / unit:.{decimals}f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--tasks", nargs="+", choices=ranking_data.TASKS, default=ranking_data.USUAL_TASKS
    )
    parser.add_argument("--validation", action="store_true", help="for choosing defaults")
    parser.add_argument("--alone", action="store_true", help="without the peers")
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--environment", type=Path, default=ROOT / ".venv-peers-ranking")
    options = parser.parse_args()
    peers = None
    if not (options.alone or options.large):
        peers = peers_python(options.environment, "ranking_peers.txt")
    print("|", " | ".join(HEADINGS), "|\n|" + " --- |" * len(HEADINGS))
    for name in ["20M simulated"] if options.large else options.tasks:
        task = (
            ranking_data.simulated()
            if options.large
            else ranking_data.task(name, options.validation)
        )
        print("|", " | ".join(line(name, task, peers)), "|", flush=True)
    if options.tasks == ranking_data.USUAL_TASKS and not (options.large or options.validation):
        print(f"\nNDCG@20 among withheld films, by features: {ranking_data.withheld_ndcg():.4f}")


if __name__ == "__main__":
    main()
