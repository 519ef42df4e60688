"""Tables with hidden cells, filled by rankfill and by three peers that see the same cells.

python -m benchmarks.tables [--gaps fifth half dependent] [--peers] [--large] [--seed 0]

missForest is always run. It takes nearly all of the time, so by default only a fifth is hidden.
"""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import rankfill
from benchmarks.measure import peak_bytes
from benchmarks.tables_data import MIXED, NUMERIC, PEERS, errors, fill_by_peer, hide, load
from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries
from rankfill.numerics.threads import thread_count

LARGE_SHAPES = ((1_000_000, 30), (500, 20_000))
COVERING_DEVIATIONS = 1.645


class Outcome(NamedTuple):
    rmse: float
    wrong: float | None
    seconds: float
    coverage: float | None = None


def fitted(cells, label_counts, **options):
    labels = {col: [*map(str, range(count))] for col, count in enumerate(label_counts) if count}
    ids = map(Ids.counting, cells.shape)
    dataset = Dataset(*ids, Entries.from_dense(cells), "table", labels=labels or None)
    return rankfill.complete(dataset, **options)


def ours(table, holed):
    started = time.perf_counter()
    model = fitted(holed, table.label_counts)
    filled = model.completed_rows()
    seconds = time.perf_counter() - started
    rows, cols = np.nonzero(np.isnan(holed) & ~np.isnan(table.cells) & (table.label_counts == 0))
    found = model.predict_many(rows.tolist(), cols.tolist())
    covered = np.abs(found.values - table.cells[rows, cols]) <= COVERING_DEVIATIONS * found.std
    return Outcome(*errors(table, holed, filled), seconds, covered.mean())


def theirs(peer, table, holed):
    started = time.perf_counter()
    filled = fill_by_peer(peer, holed, table.label_counts, thread_count())
    return Outcome(*errors(table, holed, filled), time.perf_counter() - started)


def line(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def compare(gaps, peers, seed):
    print(f"\nHidden: {gaps}. RMSE in standard deviations, on {thread_count()} threads.\n")
    names = ["rankfill", *peers, "Over missForest", "Wrong labels", "90% covers", "Seconds"]
    line("Table", *names)
    line(*["---"] * (len(names) + 1))
    pairs = {}
    for name in NUMERIC + MIXED:
        table = load(name)
        holed = hide(table.cells, gaps, seed)
        own, others = ours(table, holed), [theirs(peer, table, holed) for peer in peers]
        pairs[name] = own, (forest := others[0])
        line(
            name,
            *(f"{outcome.rmse:.3f}" for outcome in (own, *others)),
            f"{own.rmse / forest.rmse:.3f}",
            "" if own.wrong is None else f"{own.wrong:.1%} against {forest.wrong:.1%}",
            f"{own.coverage:.1%}",
            f"{own.seconds:.2f} against {forest.seconds:.1f}",
        )
    ratios = [pairs[name][0].rmse / pairs[name][1].rmse for name in NUMERIC]
    wrong, seconds = (
        np.sum([[getattr(outcome, field) for outcome in pairs[name]] for name in some], axis=0)
        for field, some in (("wrong", MIXED), ("seconds", pairs))
    )
    print(
        f"\nOver missForest's: RMSE {np.mean(ratios):.3f} on the numeric tables (at worst "
        f"{max(ratios):.3f}), wrong labels {wrong[0] / wrong[1]:.3f}, "
        f"time {seconds[0] / seconds[1]:.3f}."
    )


def large(shape, refine):
    """Five hidden factors, bent a little, with noise and a fifth of the cells hidden."""
    random = np.random.default_rng(0)
    cells = random.normal(size=(shape[0], 5)) @ random.normal(size=(5, shape[1])) / np.sqrt(5)
    cells += 0.3 * np.abs(cells) + random.normal(0, 0.3, shape)
    gaps = random.random(shape) < 0.2
    hidden, cells[gaps] = cells[gaps], np.nan
    started = time.perf_counter()
    filled = rankfill.impute(cells, refine=refine)
    seconds = time.perf_counter() - started
    return np.sqrt(np.mean((filled[gaps] - hidden) ** 2)), seconds, peak_bytes()


def compare_large():
    line("Shape", "refine", "RMSE", "Seconds", "Peak GB")
    line(*["---"] * 5)
    for shape in LARGE_SHAPES:
        for refine in ("auto", "none"):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                rmse, seconds, peak = process.submit(large, shape, refine).result()
            size = f"{shape[0]:,} x {shape[1]:,}"
            line(size, refine, f"{rmse:.4f}", f"{seconds:.1f}", f"{peak / 1e9:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    kinds = ("fifth", "half", "dependent")
    parser.add_argument("--gaps", nargs="+", choices=kinds, default=kinds[:1])
    parser.add_argument("--peers", action="store_true", help="IterativeImputer and KNNImputer too.")
    parser.add_argument("--large", action="store_true", help="Only the two large shapes.")
    parser.add_argument("--seed", type=int, default=0, help="Of the hidden cells.")
    options = parser.parse_args()
    if options.large:
        compare_large()
        return
    # Loading the kernels is no part of a fit.
    penguins = load("penguins")
    ours(penguins, hide(penguins.cells, "fifth", 0))
    for gaps in options.gaps:
        compare(gaps, [*PEERS] if options.peers else ["missForest"], options.seed)


if __name__ == "__main__":
    main()
