"""Submit to `succeeded` for a tiny job on a warm worker, beside a new process that fits it.

python -m benchmarks.latency [--repeats 30] [--method adaptive-impute] [--rank 2]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from rankfill.tables import read_file
from tests.support.service import SMALL_CSV, Service

# The solver alone, with its kernels from the disk cache: no reader of files, and no service.
NEW_PROCESS = """
import json, sys
import numpy as np
from rankfill.dataset import Dataset
from rankfill.fitting import fit
from rankfill.schemas.params import FitParams
fit(Dataset.from_arrays(np.load(sys.argv[1])), FitParams(**json.loads(sys.argv[2])))
"""


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def through_the_service(folder, params, repeats):
    """The median seconds in all, and those of the fit itself."""
    service = Service(folder / "data")
    try:
        dataset_id, jobs, times = service.ready().upload(SMALL_CSV), [], []
        for _ in range(repeats + 1):
            times.append(seconds(lambda: jobs.append(service.fit(dataset_id, **params))))
            time.sleep(0.05)  # Lets the worker get back to the queue.
        return median(times[1:]), median(job["result"]["fit_seconds"] for job in jobs[1:])
    finally:
        service.stop()


def in_a_new_process(folder, params):
    (folder / "ratings.csv").write_bytes(SMALL_CSV)
    np.savez(folder / "arrays.npz", **read_file(folder / "ratings.csv").dataset.to_arrays())
    command = [sys.executable, "-c", NEW_PROCESS, folder / "arrays.npz", json.dumps(params)]
    return median(seconds(lambda: subprocess.run(command, check=True)) for _ in range(5))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=30)
    parser.add_argument("--method", default="adaptive-impute")
    parser.add_argument("--rank", default="2")
    options = parser.parse_args()
    rank = int(options.rank) if options.rank.isdigit() else options.rank
    params = {"method": options.method, "rank": rank}
    with tempfile.TemporaryDirectory() as folder:
        warm, fit = through_the_service(Path(folder), params, options.repeats)
        cold = in_a_new_process(Path(folder), params)
    print(f"submit to succeeded: {1000 * warm:.0f} ms, of which the fit {1000 * fit:.0f} ms")
    print(f"a new process:       {1000 * cold:.0f} ms")
    print(f"ratio:               {warm / cold:.1%} (must reach 30%, aim for 10%)")


if __name__ == "__main__":
    main()
