"""A large simulated matrix from upload to predictions, with each process's peak memory (Linux).

python -m benchmarks.end_to_end [--rows 100000] [--cols 20000] [--entries 10000000] [--rank 10]
"""

import argparse
import re
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import polars as pl
import psutil

from rankfill.numerics.simulation import simulate
from tests.support.service import Service

# The total error is over all cells. So many, drawn at random, give it to about 0.3%.
CELLS = 1_000_000
BATCH = 100_000


@contextmanager
def step(name):
    started = time.perf_counter()
    yield
    print(f"{name}: {time.perf_counter() - started:.1f} s", flush=True)


@contextmanager
def peak_memory(service):
    """The kernel's high-water mark of resident bytes, by kind of process."""
    peaks, done = {}, threading.Event()

    def watch():
        workers = service.children("worker")
        kinds = {kind: service.children(kind) for kind in ("app", "worker", "valkey")}
        while not done.wait(0.05):
            fits = [fit for worker in workers for fit in worker.children()]
            for kind, processes in (kinds | {"fit": fits}).items():
                for process in processes:
                    peaks[kind] = max(peaks.get(kind, 0), high_water_mark(process))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()


def high_water_mark(process: psutil.Process):
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
            return 1024 * int(found[1])
    return 0


def total_error(service, job_id, truth):
    rng = np.random.default_rng(1)
    rows, cols = (rng.integers(size, size=CELLS) for size in truth.entries.shape)
    predicted = []
    for first in range(0, CELLS, BATCH):
        batch = slice(first, first + BATCH)
        pairs = {"rows": rows[batch].tolist(), "cols": cols[batch].tolist()}
        answer = service.http.post(f"/v1/models/{job_id}/predictions", json=pairs)
        predicted += answer.raise_for_status().json()["values"]
    true = np.einsum("ij,ij->i", truth.row_factors[rows], truth.col_factors[cols])
    return np.sum((predicted - true) ** 2) / np.sum(true**2)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--cols", type=int, default=20_000)
    parser.add_argument("--entries", type=int, default=10_000_000)
    parser.add_argument("--rank", type=int, default=10)
    parser.add_argument("--method", default="adaptive-impute")
    options = parser.parse_args()
    share = options.entries / (options.rows * options.cols)
    truth = simulate(options.rows, options.cols, options.rank, share)
    entries = truth.entries

    with tempfile.TemporaryDirectory() as folder:
        csv = Path(folder) / "entries.csv"
        table = pl.DataFrame({"row": entries.rows(), "col": entries.cols, "value": entries.values})
        table.write_csv(csv, float_precision=4)
        service = Service(Path(folder) / "data")
        try:
            with peak_memory(service.ready()) as peaks:
                with step(f"upload of {len(entries):,} entries"), csv.open("rb") as content:
                    dataset_id = service.upload(content)
                with step("job"):
                    job = service.fit(dataset_id, method=options.method, rank=options.rank)
                with step(f"{CELLS:,} predictions"):
                    error = total_error(service, job["id"], truth)
        finally:
            service.stop()

    result = job["result"]
    print(f"fit: {result['fit_seconds']:.1f} s, {result['iterations']} iterations")
    print(f"total error: {error:.3g} (target under 2.2e-4 at the default size)")
    for kind, peak in peaks.items():
        print(f"peak memory, {kind}: {peak / 1e9:.2f} GB (target under 1.5)")


if __name__ == "__main__":
    main()
