"""100 million entries with skewed counts, beside 10 million: time for each sweep, and memory."""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.measure import peak_bytes
from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries
from rankfill.fitting import estimate_memory, fit, warm_up
from rankfill.numerics.kernels.products import residuals
from rankfill.numerics.simulation import Simulation, simulate
from rankfill.schemas.params import FitParams

FITS = {
    "adaptive-impute": FitParams(method="adaptive-impute", rank=10),
    "adaptive-bayes": FitParams(method="adaptive-bayes", rank=32),
    "auto": FitParams(),
}


def skewed(rows, cols, count, rank, sigma):
    """The paper's simulation, but with log-normal row counts and power-law col counts."""
    random = np.random.default_rng(0)
    activity, order = random.lognormal(0, 1, rows), random.permutation(cols)
    # Some draws repeat a cell, so more are made than are wanted.
    draws = np.ceil(1.13 * count * activity / activity.sum()).astype(int)
    cells = []
    for block in np.array_split(np.arange(rows), 100):
        drawn = np.repeat(block * cols, draws[block])
        drawn = np.sort(drawn + order[(cols * random.random(len(drawn)) ** 3).astype(int)])
        cells.append(drawn[np.append(True, np.diff(drawn) > 0)])
    cells = np.concatenate(cells)
    starts = np.searchsorted(cells, np.arange(rows + 1) * cols)
    noise = Entries(
        starts, (cells % cols).astype(np.int32), random.normal(0, sigma, len(cells)), (rows, cols)
    )
    left, right = (random.uniform(-5, 5, (size, rank)) for size in (rows, cols))
    return Simulation(residuals(noise, -left, right), left, right)


def run(folder, params):
    """In a new process, on memory-mapped entries, as a worker does. Mapped pages count too."""
    warm_up()
    arrays = {path.stem: np.load(path, mmap_mode="r") for path in folder.iterdir()}
    dataset, steps = Dataset.from_arrays(arrays), []
    model, peak = fit(dataset, params, on_iteration=steps.append), peak_bytes()
    truth = Simulation(dataset.entries, arrays["left"], arrays["right"])
    sweep = np.median(np.diff([step.seconds for step in steps]))
    return model.result, sweep, peak, truth.total_error(*model.estimate.as_product())


def report(simulation, methods):
    """Fit, print, and return the seconds of an Adaptive-Impute sweep."""
    entries, sweeps = simulation.entries, {}
    arrays = Dataset(*map(Ids.counting, entries.shape), entries).to_arrays()
    arrays |= {"left": simulation.row_factors, "right": simulation.col_factors}
    print("{:,} x {:,} with {:,} entries".format(*entries.shape, len(entries)))
    with tempfile.TemporaryDirectory() as folder:
        for name, array in arrays.items():
            np.save(Path(folder, name), array)
        for method in methods:
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                result, sweeps[method], peak, error = process.submit(
                    run, Path(folder), FITS[method]
                ).result()
            expected = estimate_memory(entries.shape, len(entries), FITS[method])
            print(
                f"  {method}: {result.fit_seconds:.1f} s, {result.iterations} sweeps of "
                f"{sweeps[method]:.3f} s, rank {result.rank}, total error {error:.3g}, "
                f"peak {peak / 1e9:.2f} GB (estimated {expected / 1e9:.2f})",
                flush=True,
            )
    return sweeps.get("adaptive-impute", np.nan)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=FITS, default=list(FITS)[:2])
    parser.add_argument("--rank", type=int, default=10, help="the true rank of the large matrix")
    parser.add_argument("--sigma", type=float, default=1.0, help="its noise")
    options = parser.parse_args()
    small = report(simulate(100_000, 20_000, 10, 0.005), options.methods)
    large = report(skewed(480_000, 18_000, 10**8, options.rank, options.sigma), options.methods)
    print(f"An Adaptive-Impute sweep takes {large / small:.1f} times as long (at most 12).")


if __name__ == "__main__":
    main()
