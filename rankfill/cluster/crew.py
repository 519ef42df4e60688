"""The workers of one fit, each with its holder, and carrying on when one of them is lost."""

import logging
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, Self, TypeVar

from distributed import Client

from rankfill.cluster.holder import Holder, Order
from rankfill.cluster.workers import Worker, WorkerLost, let_go, on_each, ready_workers, results
from rankfill.errors import Unavailable

log = logging.getLogger(__name__)

Result = TypeVar("Result")

# A step that loses a worker this often is what kills them.
_MOST_LOSSES = 4


class Crew:
    def __init__(self, client: Client, needed_bytes: int) -> None:
        self.client, self._needed_bytes = client, needed_bytes
        self.workers: list[Worker] = []
        self.homes: list[tuple[str, str]] = []
        """Each holder's address and name, by which a plain task finds it."""
        self.generation = 0
        """Rises when the holders are made anew, and so have lost every shard."""
        self.numbers = count()
        self.unwanted: list[int] = []
        """Shards that nothing refers to any more. They go with the next orders."""
        self._futures: list[Any] = []
        self._holders: list[Any] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._dismiss()

    @property
    def addresses(self) -> list[str]:
        return [worker.address for worker in self.workers]

    def despite_losses(self, step: Callable[[], Result]) -> Result:
        """After a loss, the step is taken again by whichever workers there are then."""
        for _ in range(_MOST_LOSSES):
            try:
                if not self._holders:
                    self._assemble()
                return step()
            except WorkerLost as loss:
                cause = str(loss)
            log.warning("a Dask worker was lost; dealing the entries again", extra={"cause": cause})
            self._dismiss()
        raise Unavailable(
            f"Dask workers were lost {_MOST_LOSSES} times in one step ({cause}). They may lack "
            "memory: see their logs, then add workers or raise --memory-limit.",
            code="dask_workers_lost",
        )

    def run(self, orders: Sequence[Order], in_turn: bool = False) -> list[Any]:
        """One order for each worker. Large ones go `in_turn`, as a scheduler may relay them."""
        unwanted = [self.unwanted.pop() for _ in range(len(self.unwanted))]
        calls = []
        try:
            for holder, order in zip(self._holders, orders, strict=True):
                calls.append(_method(holder, "run")(order, unwanted))
                if in_turn:
                    self.results(calls[-1:])
            return [reply.answer for reply in self.results(calls)]
        finally:
            # Dask leaves a call's arguments in a cycle, where old factors would pile up.
            for order in orders:
                order.args.clear()

    def results(self, futures: Sequence[Any]) -> list[Any]:
        return results(self.client, futures, self.addresses)

    def _assemble(self) -> None:
        self.generation += 1
        self.workers = ready_workers(self.client, self._needed_bytes)
        for worker in self.workers:
            self._futures += on_each(
                self.client, [worker.address], Holder, worker.threads, actor=True
            )
        self._holders = self.results(self._futures)
        names = self.results([_method(one, "introduce")() for one in self._holders])
        self.homes = list(zip(self.addresses, names, strict=True))

    def _dismiss(self) -> None:
        futures, self._futures, self._holders = self._futures, [], []
        let_go(self.client, futures)


def _method(holder: Any, name: str) -> Any:
    try:
        return getattr(holder, name)
    except RuntimeError as error:  # Dask knows already that its worker has gone.
        raise WorkerLost(str(error)) from error
