"""The cluster's workers: who they are, whether they will do, and waiting for their answers."""

import asyncio
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import CancelledError, wait
from typing import Any, NamedTuple

import dask.config
from dask.utils import parse_timedelta
from distributed import Client, KilledWorker
from pydantic import ByteSize

from rankfill.cluster.release import release
from rankfill.errors import InvalidInput, Unavailable

_POLL_SECONDS = 0.5
# Dask pauses a worker that has used this share of its memory limit.
_USABLE_SHARE = 0.8


class WorkerLost(Exception):
    """One that held a shard, or was at work for us, has gone."""


class Worker(NamedTuple):
    address: str
    threads: int
    memory_bytes: int | None


def ready_workers(client: Client, needed_bytes: int = 0) -> list[Worker]:
    """All of them, once they have room for `needed_bytes`. A worker may be about to restart."""
    deadline = time.monotonic() + _patience()
    while shortfall := _shortfall(workers := present_workers(client), needed_bytes):
        if time.monotonic() > deadline:
            raise shortfall
        time.sleep(_POLL_SECONDS)
    _check_releases(client, [worker.address for worker in workers])
    return workers


def present_workers(client: Client) -> list[Worker]:
    try:
        if client.status != "running" or client.scheduler is None:
            raise ConnectionError("the connection has closed")
        found = client.sync(client.scheduler.identity, n_workers=-1, callback_timeout=_patience())
    except OSError as error:
        raise Unavailable(
            f"The Dask scheduler no longer answers ({error}). Start it again, then try again.",
            code="dask_unreachable",
        ) from error
    return [
        Worker(address, facts["nthreads"], facts["memory_limit"])
        for address, facts in sorted(found["workers"].items())
    ]


def results(client: Client, futures: Sequence[Any], relying_on: Collection[str] = ()) -> list[Any]:
    """Of tasks or of actors' calls. What is tied to a worker that has gone would never come."""

    async def in_order() -> list[Any]:
        return [await future for future in futures]

    # Dask's own timeouts would start a long transfer over, and their tracebacks would keep every
    # caller's arrays until the next garbage collection.
    answers = asyncio.run_coroutine_threadsafe(in_order(), client.loop.asyncio_loop)
    try:
        while not wait([answers], _POLL_SECONDS).done:
            present = {worker.address for worker in present_workers(client)}
            if gone := set(relying_on) - present:
                raise WorkerLost(f"{min(gone)} has left the cluster")
            if not present:
                ready_workers(client)
        return answers.result()
    except (CancelledError, KilledWorker, OSError) as error:
        raise WorkerLost(str(error)) from error
    finally:
        answers.cancel()


def on_each(
    client: Client, addresses: Sequence[str], function: Callable[..., Any], *args: Any, **how: Any
) -> list[Any]:
    return [client.submit(function, *args, workers=[one], pure=False, **how) for one in addresses]


def let_go(client: Client, futures: Sequence[Any]) -> None:
    """Free them now, though a traceback may yet hold on to them."""
    if futures and client.status == "running":
        client.cancel(list(futures))


def _patience() -> float:
    """Dask's own setting of how long to try for a connection."""
    return float(parse_timedelta(dask.config.get("distributed.comm.timeouts.connect")))


def _shortfall(workers: list[Worker], needed_bytes: int) -> Exception | None:
    if not workers:
        return Unavailable(
            f"The Dask scheduler has had no workers for {_patience():g} seconds. Start some "
            "with `dask worker`.",
            code="no_dask_workers",
        )
    threads = sum(worker.threads for worker in workers)
    for worker in workers:
        limit = needed_bytes * worker.threads / threads / _USABLE_SHARE
        if worker.memory_bytes and limit > worker.memory_bytes:
            needed, has = (
                ByteSize(size).human_readable(decimal=True, separator=" ")
                for size in (limit, worker.memory_bytes)
            )
            return InvalidInput(
                f"The Dask worker {worker.address} needs an estimated {needed} of memory for its "
                f"share of this fit, and its limit is {has}. Add workers, or raise --memory-limit.",
                code="not_enough_memory",
            )
    return None


def _check_releases(client: Client, addresses: list[str]) -> None:
    # A nested function travels whole, so it runs even where there is no rankfill.
    def their_release() -> str:
        try:
            from rankfill.cluster.release import release
        except ImportError:
            return "no rankfill, or one from before Dask was supported"
        return release()

    asked = on_each(client, addresses, their_release)
    try:
        found = dict(zip(addresses, results(client, asked, addresses), strict=True))
    finally:
        let_go(client, asked)
    others = {f"worker {address}": theirs for address, theirs in found.items()}
    # The scheduler runs none of our code, but it unpickles every task.
    others["scheduler"] = client.run_on_scheduler(their_release)
    for who, theirs in others.items():
        if theirs != release():
            raise Unavailable(
                f"The Dask {who} has another release: {theirs}, where this process has "
                f"{release()}. Install the same on all of them, and restart them.",
                code="dask_release_mismatch",
            )
