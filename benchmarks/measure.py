"""Running one contender in a process of its own, so that its time and memory are its own.

    python -m benchmarks.measure CONTENDER FOLDER THREADS

This file and `contenders` also run in the peers' environment, which has no rankfill.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.contenders import CONTENDERS
from benchmarks.data import Triples

_THREAD_VARIABLES = ("RANKFILL_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")


class Measurement(NamedTuple):
    seconds: float
    peak_bytes: int
    squared_error: float
    """The mean over the test cells."""


def save_task(folder, train, test):
    for name, triples in (("train", train), ("test", test)):
        np.savez(folder / name, **triples._asdict())


def measure(python, contender, folder, threads):
    variables = os.environ | dict.fromkeys(_THREAD_VARIABLES, str(threads))
    variables["TQDM_DISABLE"] = "1"  # myFM draws a progress bar.
    command = [python, "-m", __spec__.name, contender, folder, str(threads)]
    printed = subprocess.run(command, env=variables, stdout=subprocess.PIPE, check=True).stdout
    return Measurement(*json.loads(printed.splitlines()[-1]))


def peak_bytes():
    """This process's peak resident memory. `getrusage` would count its parent's too."""
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def main(contender, folder, threads):
    train, test = (Triples(**np.load(Path(folder, f"{name}.npz"))) for name in ("train", "test"))
    seconds, predict = CONTENDERS[contender](train, int(threads))
    peak = peak_bytes()
    errors = predict(test.rows, test.cols) - test.values
    print("\n" + json.dumps(Measurement(seconds, peak, float(np.mean(errors**2)))))


if __name__ == "__main__":
    main(*sys.argv[1:])
