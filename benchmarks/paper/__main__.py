"""Run the paper's experiments, print their figures and draw their plots."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from time import perf_counter

import numpy as np

import rankfill
from benchmarks import data
from benchmarks.paper import experiments, plots
from benchmarks.paper.experiments import METHODS

RANKS = (5, 10, 20, 50)
SHARES = (0.1, 0.3, 0.6, 0.9)
SIGMAS = (0.1, 1, 5, 15, 25, 50)
CONVERGENCE_SIGMAS = (1, 15)


def print_row(label, numbers):
    print(f"{label:<28}", *(f"{number:>10.4g}" for number in numbers), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1, help="the paper has 100")
    parser.add_argument("--ranks", type=int, nargs="+", default=RANKS)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[2] / "docs" / "images")
    options = parser.parse_args()
    started, ranks, seeds = perf_counter(), options.ranks, range(options.replicates)
    by_share, by_sigma = [(share, 1) for share in SHARES], [(0.1, sigma) for sigma in SIGMAS]

    # Many small fits fill the cores better side by side than one at a time.
    os.environ["RANKFILL_THREADS"] = "1"
    with ProcessPoolExecutor() as pool:

        def replicated(experiment, settings):
            return {
                each: [pool.submit(experiment, *each, seed) for seed in seeds] for each in settings
            }

        folds = [pool.submit(experiments.movielens_nmae, fold) for fold in range(1, 6)]
        settings = [(rank, *rest) for rank in ranks for rest in dict.fromkeys(by_share + by_sigma)]
        running = replicated(experiments.simulation_errors, settings)
        curves = replicated(experiments.convergence, product(ranks, CONVERGENCE_SIGMAS))

        print("Columns:", "; ".join(METHODS))
        nmae = np.array([fold.result() for fold in folds])
        print_row("MovieLens 100k NMAE", nmae.mean(axis=0))
        print("Total error:")
        errors = {}
        for setting, runs in running.items():
            errors[setting] = np.mean([run.result() for run in runs], axis=0)
            print_row("rank {}, p {}, sigma {}".format(*setting), errors[setting][:, -1])
        plots.convergence(
            {key: [run.result() for run in runs] for key, runs in curves.items()}, options.out
        )

    for name, label, across, lines in (
        ("p", "Share observed, p", SHARES, by_share),
        ("sigma", "Noise, sigma", SIGMAS, by_sigma),
    ):
        table = np.array([[errors[rank, *line] for line in lines] for rank in ranks])
        plots.errors_and_efficiencies(table, ranks, across, name, label, options.out)
    scree = rankfill.spectrum(data.ratings("ml-100k").dataset().entries)
    plots.movielens(scree.singular_values, nmae, options.out)
    print(f"The scree rule gives rank {scree.suggested_rank}.")
    print(f"{(perf_counter() - started) / 60:.1f} minutes")


if __name__ == "__main__":
    main()
