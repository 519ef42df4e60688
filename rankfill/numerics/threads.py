"""Running kernels on every core.

Kernels are serial and release the GIL, and a plain thread pool runs them on parts of the rows.
Unlike numba's own threading layers, that is safe both across a fork and from several threads.
"""

import os
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property, partial
from itertools import pairwise
from threading import Lock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from rankfill.arrays import Ints
from rankfill.numerics.cores import usable_cores
from rankfill.numerics.seating import keep_to, seated

Result = TypeVar("Result")

_MULTIPLY_ADDS_PER_PART = 3_000_000
_MOST_PARTS = 64
_MEMBERS_PER_THREAD = 30_000

_granted: ContextVar[int | None] = ContextVar("granted", default=None)


def thread_count() -> int:
    """What `using_threads` grants, `RANKFILL_THREADS`, or every core that this process may use."""
    return _granted.get() or max(int(os.environ.get("RANKFILL_THREADS") or usable_cores()), 1)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """For the calling thread alone: a cluster's worker has its own idea of its share of cores."""
    token = _granted.set(count)
    try:
        yield
    finally:
        _granted.reset(token)


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="rankfill")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


class _SerialBlas:
    """Holds BLAS to one thread while any fit runs: its idle threads spin, and starve ours."""

    def __init__(self) -> None:
        self._lock, self._holders = Lock(), 0

    @cached_property
    def _controller(self) -> Any:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()


serial_blas = _SerialBlas()


def in_threads(tasks: Sequence[Callable[[], Result]]) -> list[Result]:
    """Run the tasks, the calling thread among the runners, and return their results in order."""
    spare = thread_count() - 1
    count = min(spare, len(tasks) - 1)
    if count < 1:
        return [task() for task in tasks]
    results: dict[int, Result] = {}
    waiting = iter(list(enumerate(tasks)))

    def drain() -> None:
        for position, task in waiting:
            results[position] = task()

    def help_from(cores: set[int]) -> None:
        keep_to(cores)
        drain()

    with seated(1 + spare) as others:
        helpers = [_pool(spare).submit(help_from, others) for _ in range(count)]
        drain()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [results[position] for position in range(len(tasks))]


def over_rows(
    run: Callable[..., Result], starts: Ints, *args: Any, entry_cost: float, row_cost: float = 0
) -> list[Result]:
    """Call `run(first_row, stop_row, *args)` on parts of about equal cost, in threads.

    Costs are in multiply-adds. The parts depend on the data alone, so that sums over them, and
    with them the model, are the same for any number of threads.
    """
    rows = len(starts) - 1
    total = int(starts[-1]) * entry_cost + rows * row_cost
    parts = min(_MOST_PARTS, 2 * round((total / _MULTIPLY_ADDS_PER_PART) ** 0.5 / 2))
    if parts < 2:
        return [run(0, rows, *args)]
    spans = row_spans(starts, parts, row_cost / max(entry_cost, 1))
    return in_threads([partial(run, *span, *args) for span in spans])


def over_members(run: Callable[[slice], object], count: int) -> None:
    """Call `run` on slices of a list whose members each cost a lookup or two, in threads."""
    if count < 2 * _MEMBERS_PER_THREAD:
        run(slice(count))
        return
    parts = min(thread_count(), count // _MEMBERS_PER_THREAD)
    cuts = [count * part // parts for part in range(parts + 1)]
    in_threads([partial(run, slice(*span)) for span in pairwise(cuts)])


def row_spans(starts: Ints, parts: int, row_cost: float = 0) -> list[tuple[int, int]]:
    """Runs of rows of about equal cost, where an entry costs 1."""
    rows = len(starts) - 1

    def cost_before(row: int) -> float:
        return int(starts[row]) + row * row_cost

    share = cost_before(rows) / parts
    cuts = [bisect_left(range(rows), part * share, key=cost_before) for part in range(parts)]
    return list(pairwise([*cuts, rows]))
