"""`rankfill complete` on a small file, against importing the libraries that it stands on.

The first run compiles its kernels into an empty cache, as it does after installing.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

RANKFILL = Path(sys.executable).with_name("rankfill")
IMPORTS = [sys.executable, "-c", "import numba, polars, scipy.linalg"]


def small_ratings():
    random = np.random.default_rng(0)
    tastes = 3 + random.normal(size=(60, 2)) @ random.normal(size=(2, 40)) / 2
    stars = (tastes + random.normal(0, 0.3, tastes.shape)).round().clip(1, 5)
    rated = np.argwhere(random.random(stars.shape) < 0.4)
    return "user,item,rating\n" + "".join(f"u{u},i{i},{stars[u, i]:g}\n" for u, i in rated)


def seconds(command, folder):
    caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "XDG_CACHE_HOME": f"{folder}/cache"}
    variables = os.environ | caches | {"PYTHONDONTWRITEBYTECODE": ""}  # As pip leaves a package.
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    complete = [RANKFILL, "complete", "ratings.csv", "-o", "completed.csv"]
    firsts, turns = [], []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "ratings.csv").write_text(small_ratings())
            firsts.append(seconds(complete, folder))
            turns += [(seconds(IMPORTS, folder), seconds(complete, folder)) for _ in range(3)]
    first, imports, later = map(median, (firsts, *zip(*turns, strict=True)))
    print(f"The imports: {imports:.2f} s")
    print(f"The first run: {first:.1f} s, {first / imports:.1f} times that")
    print(f"Later runs: {later:.2f} s, {later / imports:.1f} times that")


if __name__ == "__main__":
    main()
