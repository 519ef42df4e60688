"""A first run spends its time compiling kernels, and numba compiles on one core.

So a second process compiles those that a default fit needs last, while this one starts at the
front. They meet in the cache.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_PROGRAM = "from rankfill.fitting.warm_up import compile_clipping; compile_clipping()"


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
