"""A first run spends its time compiling kernels, and numba compiles on one core.

So a second process compiles the solvers' kernels, which are about half of the work, while this one
compiles those that come before them. They meet in the cache.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_PROGRAM = f"from {__name__} import compile_solvers; compile_solvers()"


@contextmanager
def head_start() -> Iterator[None]:
    from rankfill.numerics.kernel_cache import is_empty
    from rankfill.numerics.threads import thread_count

    if thread_count() < 2 or not is_empty():
        yield
        return
    nowhere = subprocess.DEVNULL
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM], stdin=nowhere, stdout=nowhere, stderr=nowhere
    ) as compiler:
        try:
            yield
        finally:
            compiler.kill()


def compile_solvers() -> None:
    """Call them as a small default fit does, the slowest to compile first."""
    import numpy as np

    from rankfill.entries import Entries
    from rankfill.estimate import Estimate
    from rankfill.numerics.kernels.posterior import Beliefs, posterior_rows
    from rankfill.numerics.kernels.ridge import ridge_rows

    square, pair = np.eye(2), np.ones(2)
    entries = Entries.from_dense(square)
    posterior_rows(entries, Beliefs(square, square, pair), Beliefs(square, pair, pair))
    ridge_rows(entries, square, pair)
    estimate = Estimate.constant(0.0, entries.shape).with_factors(square, square)
    estimate.at(entries.rows(), entries.cols)
    estimate.rmse(entries)
