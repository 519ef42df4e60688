"""rankfill beside cmfrec, Surprise and myFM: the same data and threads, taking turns.

Our seconds are a job's `fit_seconds` on a real worker. `sorting too` is the same fit in a process
of its own, from unsorted triples as the peers get them; the memory and the error are that one's.

The first run builds the peers in .venv-peers, which takes some minutes and a C++ compiler.
"""

import argparse
import io
import subprocess
import sys
import tempfile
import venv
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from benchmarks import data
from benchmarks.contenders import OURS
from benchmarks.measure import measure, save_task
from rankfill.numerics.simulation import simulate
from tests.support.service import Service

ROOT = Path(__file__).parents[1]
# A contender that takes longer than this is run once.
PATIENCE_SECONDS = 60


def simulated(rows, cols, share):
    """The test cells are a sample of all cells, with their true values."""
    simulation, random = simulate(rows, cols, 10, share), np.random.default_rng(1)
    entries = simulation.entries
    i, j = (random.integers(0, size, 1_000_000) for size in entries.shape)
    truth = np.einsum("ij,ij->i", simulation.row_factors[i], simulation.col_factors[j])
    train = data.Triples(entries.rows(), entries.cols, entries.values)
    shuffled = train.where(random.permutation(len(entries)))
    return shuffled, data.Triples(i, j, truth), lambda error: error / np.mean(truth**2)


def rated(name):
    return *data.split(name), np.sqrt


ON_SIMULATION = ["adaptive-impute, rank 10", "cmfrec, rank 10"]
ON_RATINGS = ["auto", "adaptive-bayes", "adaptive-impute, rank 3", "cmfrec", "Surprise SVD"]
TASKS = {
    "simulation": (lambda: simulated(1700, 1000, 0.1), ON_SIMULATION),
    "simulation-10m": (lambda: simulated(100_000, 20_000, 0.005), ON_SIMULATION),
    "ml-100k": (lambda: rated("ml-100k"), [*ON_RATINGS, "myFM, rank 12"]),
    "ml-1m": (lambda: rated("ml-1m"), [*ON_RATINGS, "myFM, rank 32"]),
}


def peers_python(home, listed_in="peers.txt"):
    if not (home / "ready").exists():
        venv.create(home, with_pip=True)
        requirements = Path(__file__).with_name(listed_in)
        subprocess.run([home / "bin/pip", "install", "-r", requirements], check=True)
        (home / "ready").touch()
    return home / "bin/python"


def as_parquet(triples):
    file = io.BytesIO()
    pl.DataFrame(dict(zip(("row", "col", "value"), triples, strict=True))).write_parquet(file)
    return file.getvalue()


def compare(task, peers, threads, repeats):
    """For each contender: its median seconds, those in a process of its own, peak MB and error."""
    make, contenders = TASKS[task]
    train, test, to_error = make()
    runs, jobs = ({name: [] for name in contenders} for _ in range(2))
    with tempfile.TemporaryDirectory() as folder:
        save_task(Path(folder), train, test)
        service = Service(Path(folder, "data"), threads=threads)
        try:
            dataset_id = service.ready().upload(as_parquet(train))
            for _ in range(repeats):
                for name, earlier in runs.items():
                    if name in OURS:
                        earlier.append(measure(sys.executable, name, folder, threads))
                        job = service.fit(dataset_id, **OURS[name])
                        jobs[name].append(job["result"]["fit_seconds"])
                    elif sum(run.seconds for run in earlier) < PATIENCE_SECONDS:
                        earlier.append(measure(peers, name, folder, threads))
        finally:
            service.stop()
    return {
        name: (
            median(jobs[name] or [run.seconds for run in found]),
            median(run.seconds for run in found),
            max(run.peak_bytes for run in found) / 1e6,
            to_error(found[0].squared_error),
        )
        for name, found in runs.items()
    }


def plot(tables, path):
    rated_tasks = [task for task in tables if task in data.RATINGS]
    figure = Figure(figsize=(5 * len(rated_tasks), 3.8), layout="constrained")
    for axes, task in zip(np.ravel(figure.subplots(1, len(rated_tasks))), rated_tasks, strict=True):
        for name, (seconds, *_, error) in tables[task].items():
            axes.scatter(seconds, error, color="tab:blue" if name in OURS else "tab:gray")
            shift = (-4, 7) if name == "adaptive-bayes" else (6, -3)
            axes.annotate(name, (seconds, error), shift, textcoords="offset points", size=9)
        axes.set(title=task, xscale="log", xlabel="Seconds to fit", ylabel="Test RMSE")
        axes.margins(x=0.25, y=0.1)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--environment", type=Path, default=ROOT / ".venv-peers")
    parser.add_argument("--plot", type=Path, help="where to draw time against error")
    options = parser.parse_args()
    peers, tables = peers_python(options.environment), {}
    for task in options.tasks:
        tables[task] = compare(task, peers, options.threads, options.repeats)
        print(f"\n{task:<28}{'seconds':>9}{'sorting too':>13}{'peak MB':>9}{'error':>11}")
        for name, (seconds, alone, megabytes, error) in tables[task].items():
            times = f"{seconds:>9.3f}{alone:>13.3f}"
            print(f"  {name:<26}{times}{megabytes:>9.0f}{error:>11.4g}", flush=True)
    if options.plot:
        plot(tables, options.plot)


if __name__ == "__main__":
    main()
