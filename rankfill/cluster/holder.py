"""What runs on a Dask worker: an actor that holds one fit's shards, and does the work on them.

An actor's calls pass the scheduler by, so a half-sweep costs one message each way. And all that it
holds goes when its client does, however that ends, which is not so of scattered data.
"""

from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from typing import Any
from uuid import uuid4
from weakref import WeakValueDictionary

from rankfill.cluster.heap import trim_heap
from rankfill.entries import Entries
from rankfill.numerics.threads import serial_blas, using_threads

# More often, and each sweep would pay for fetching the same pages again.
_SECONDS_BETWEEN_TRIMS = 5


@dataclass(frozen=True)
class Held:
    """An argument that stands for the shard of this number."""

    number: int


@dataclass(frozen=True)
class Order:
    work: Callable[..., Any]
    args: list[Any]
    keep_as: int | None = None
    """The number under which the result stays here, as a new shard."""


@dataclass(frozen=True)
class Reply:
    """Dask would take a bare tuple or list apart, and pickle each member by itself."""

    answer: Any


class Holder:
    def __init__(self, threads: int) -> None:
        self.threads, self.name = threads, uuid4().hex
        self.shards: dict[int, Entries] = {}
        self._next_trim = 0.0
        _HOLDERS[self.name] = self

    def introduce(self) -> str:
        return self.name

    def run(self, order: Order, unwanted: list[int]) -> Reply:
        """Of a shard that it keeps, it tells the length and the precision."""
        for number in unwanted:
            self.shards.pop(number, None)
        if order.keep_as is not None or monotonic() > self._next_trim:
            trim_heap()
            self._next_trim = monotonic() + _SECONDS_BETWEEN_TRIMS
        args = [self.shards[arg.number] if isinstance(arg, Held) else arg for arg in order.args]
        with using_threads(self.threads), serial_blas:
            result = order.work(*args)
        if order.keep_as is None:
            return Reply(result)
        self.shards[order.keep_as] = result
        return Reply((len(result), result.dtype))


# Entries pass between workers as the results of plain tasks, which find their holder here.
_HOLDERS: WeakValueDictionary[str, Holder] = WeakValueDictionary()


def transpose_shard(name: str, shard: int) -> Entries:
    holder = _HOLDERS[name]
    with using_threads(holder.threads):
        return holder.shards[shard].transposed()


def keep_joined(name: str, keep_as: int, *blocks: Entries) -> None:
    _HOLDERS[name].shards[keep_as] = Entries.side_by_side(blocks)
    trim_heap()
