"""A real Dask cluster on loopback: its accuracy, its sweeps, and each process's own memory.

The default simulation has 10 million entries. `--large` has the 100 million of `scale`.
"""

import argparse
import os
import tempfile
import threading
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.data import split
from benchmarks.scale import FITS, skewed
from rankfill.dataset import Dataset, Ids
from rankfill.fitting import fit, warm_up
from rankfill.numerics.simulation import Simulation
from rankfill.schemas.params import FitParams
from tests.support.clusters import Cluster
from tests.support.service import Service

SIZES = {False: (48_000, 18_000, 10**7), True: (480_000, 18_000, 10**8)}
LINES_PER_FILE = 2_500_000
TIMED_SWEEPS, TURNS = 5, 2
SAMPLING_SECONDS = 0.02


def table(*lines):
    for number, cells in enumerate(lines):
        print("| " + " | ".join(cells) + " |")
        if not number:
            print("| --- " * len(cells) + "|")
    print(flush=True)


def on_dask(params):
    return params.model_copy(update={"engine": "dask"})


def accuracy():
    train, test = (part.dataset() for part in split("ml-1m"))
    fits = FITS | {"adaptive-impute": FitParams(method="adaptive-impute", rank=3)}
    errors = {name: [fit(train, params).evaluate(test).rmse] for name, params in fits.items()}
    with Cluster() as cluster, cluster.client(direct_to_workers=True) as client:

        def kill_one(iteration):
            if iteration.seq == 3:
                cluster.kill(cluster.workers[0])

        for workers, listener in ((1, None), (2, None), (3, None), (3, kill_one)):
            for name, params in fits.items():
                while len(cluster.workers) < workers:
                    cluster.add_worker()
                cluster.settle(client)
                model = fit(train, on_dask(params), on_iteration=listener)
                errors[name].append(model.evaluate(test).rmse)
    table(
        ["MovieLens 1M, test RMSE", "Local", "1 worker", "2", "3", "3, and one killed"],
        *([f"`{name}`", *(f"{rmse:.5f}" for rmse in row)] for name, row in errors.items()),
    )


def write_simulation(folder, size):
    """As arrays, and as Parquet files in which every row's entries are scattered."""
    truth = skewed(*size, rank=10, sigma=1.0)
    entries, left, right = truth.entries, truth.row_factors, truth.col_factors
    arrays = Dataset(*map(Ids.counting, entries.shape), entries).to_arrays()
    for name, array in (arrays | {"left": left, "right": right}).items():
        np.save(folder / name, array)
    columns = {"user": entries.rows(), "item": entries.cols, "rating": entries.values}
    files = len(entries) // LINES_PER_FILE
    for number in range(files):
        part = pa.table({name: column[number::files] for name, column in columns.items()})
        pq.write_table(part, folder / f"part-{number:03}.parquet")


def sweep_costs(dataset, params):
    """Seconds, and bytes over loopback, of each sweep after the first."""
    marks = []

    def mark(_):
        marks.append((time.perf_counter(), psutil.net_io_counters(pernic=True)["lo"].bytes_sent))

    fit(dataset, params.model_copy(update={"max_iterations": TIMED_SWEEPS + 1}), on_iteration=mark)
    return np.diff(marks, axis=0)


def sweeps(dataset, methods):
    os.environ["RANKFILL_THREADS"] = "2"
    lines = [["A sweep", "2 local threads", "2 workers of 1 thread", "Ratio", "MB sent"]]
    with Cluster(workers=2) as cluster, cluster.client(direct_to_workers=True):
        for name in methods:
            both = FITS[name], on_dask(FITS[name])
            turns = [[sweep_costs(dataset, params) for params in both] for _ in range(TURNS)]
            (local, _), (spread, sent) = (
                np.median(np.concatenate(costs), axis=0) for costs in zip(*turns, strict=True)
            )
            cells = (
                f"{local:.3f} s",
                f"{spread:.3f} s",
                f"{spread / local:.2f}",
                f"{sent / 1e6:.1f}",
            )
            lines.append([f"`{name}`", *cells])
    table(*lines)


class Peaks(threading.Thread):
    """The most anonymous memory of any process in each role. Mapped files are not its own."""

    def __init__(self, service, cluster):
        super().__init__(daemon=True)
        self._service, self._cluster = service, cluster
        self._peaks, self.ended = defaultdict(int), threading.Event()

    def run(self):
        while not self.ended.is_set():
            roles = list(self._roles())
            for _ in range(10):
                for role, pid in roles:
                    with suppress(OSError, IndexError):
                        status = Path(f"/proc/{pid}/status").read_text()
                        own = 1024 * int(status.split("RssAnon:")[1].split()[0])
                        self._peaks[role] = max(self._peaks[role], own)
                time.sleep(SAMPLING_SECONDS)

    def taken(self):
        peaks, self._peaks = self._peaks, defaultdict(int)
        return [f"{peaks[role] / 1e9:.2f}" for role in ROLES]

    def _roles(self):
        for role, program in (("API", "app"), ("RQ worker", "worker")):
            for top in self._service.children(program):
                yield from ((role, one.pid) for one in (top, *top.children(recursive=True)))
        yield "Scheduler", self._cluster.scheduler.process.pid
        yield from (("Dask worker", worker.process.pid) for worker in self._cluster.workers)


ROLES = ("API", "RQ worker", "Scheduler", "Dask worker")


def files_to_predictions(folder, truth, methods):
    lines = [["With 6 workers", "Seconds", *(f"{role}, GB" for role in ROLES), "Outcome"]]
    with (
        Cluster(workers=6) as cluster,
        Service(folder / "data", source_root=folder, dask_scheduler=cluster.address) as service,
    ):
        cluster.client().close()
        service.ready().http.timeout = None
        (peaks := Peaks(service, cluster)).start()

        def note(step, started, outcome):
            lines.append([step, f"{time.perf_counter() - started:.1f}", *peaks.taken(), outcome])

        started = time.perf_counter()
        dataset = service.http.post("/v1/datasets", json={"source": "*.parquet"}).json()
        note("Reading the files", started, f"{dataset['entries']:,} entries")
        for name in methods:
            started, params = time.perf_counter(), on_dask(FITS[name]).model_dump(mode="json")
            job = {"id": service.submit(dataset["id"], **params), "finished_at": None}
            while not job["finished_at"]:
                job = service.http.get(f"/v1/jobs/{job['id']}", params={"wait": 30}).json()
            assert job["status"] == "succeeded", job["error"]
            error = relative_error(service.http, job["id"], truth)
            outcome = f"rank {job['result']['rank']}, relative error {error:.2g}"
            note(f"`{name}`, then predictions", started, outcome)
        peaks.ended.set()
        peaks.join()
    table(*lines)


def relative_error(http, model, truth):
    """The squared error of 100,000 random cells, over their squares."""
    random = np.random.default_rng(0)
    rows, cols = (random.integers(size, size=100_000) for size in truth.entries.shape)
    asked = {"rows": rows.tolist(), "cols": cols.tolist()}
    answer = http.post(f"/v1/models/{model}/predictions", json=asked).raise_for_status().json()
    http.get(f"/v1/models/{model}/recommendations", params={"row": 0}).raise_for_status()
    actual = np.sum(truth.row_factors[rows] * truth.col_factors[cols], axis=1)
    return np.sum((answer["values"] - actual) ** 2) / np.sum(actual**2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["accuracy", "sweeps", "memory"]
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--methods", nargs="+", choices=FITS, default=list(FITS)[:2])
    options = parser.parse_args()
    warm_up()
    if "accuracy" in options.parts:
        accuracy()
    if options.parts == ["accuracy"]:
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            process.submit(write_simulation, folder, SIZES[options.large]).result()
        arrays = {path.stem: np.load(path, mmap_mode="r") for path in folder.glob("*.npy")}
        dataset = Dataset.from_arrays(arrays)
        print("{:,} x {:,} with {:,} entries\n".format(*dataset.shape, len(dataset.entries)))
        if "sweeps" in options.parts:
            sweeps(dataset, [method for method in options.methods if method != "auto"])
        if "memory" in options.parts:
            truth = Simulation(dataset.entries, arrays["left"], arrays["right"])
            files_to_predictions(folder, truth, options.methods)


if __name__ == "__main__":
    main()
