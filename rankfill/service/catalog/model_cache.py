"""The models that a process holds open, by id or alias. A lookup never waits on Redis."""

import asyncio
import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import NamedTuple
from weakref import WeakValueDictionary

from rankfill.errors import NotFound, Unavailable, Unreadable
from rankfill.service.catalog.aliases import Aliases
from rankfill.service.catalog.served import Served

# How long a ref's meaning, and what its log holds, are trusted if no change is announced.
_TRUST_SECONDS = 0.5
_TRUST_SECONDS_IN_AN_OUTAGE = 10.0
# How long lookups wait for a slow store to confirm a meaning, before they go on without it.
_CONFIRM_SECONDS = 0.2
# A ref takes one thread however many wait for it, so this many refs can be slow at once.
_LOADING_THREADS = 64


class _Meaning(NamedTuple):
    served: Served
    trusted_until: float
    changed: bool = False


@dataclass
class _Load:
    """One trip to the store for a ref, which everyone who needs that ref waits for."""

    outcome: Future[Served]
    started: float = field(default_factory=monotonic)
    # The ref has changed since it started, so it is no answer to those who come now.
    outdated: bool = False


class ModelCache:
    def __init__(
        self,
        aliases: Aliases,
        read: Callable[[str], Served],
        follow: Callable[[str, Served], Served],
        most_bytes: int,
    ) -> None:
        """`read` loads a model by its id, and `follow` adds what an alias's log holds."""
        self._aliases = aliases
        self._follow = follow
        self._read = read
        self._most_bytes = most_bytes
        self._held: OrderedDict[str, Served] = OrderedDict()
        self._meanings: dict[str, _Meaning] = {}
        self._loads: dict[str, _Load] = {}
        self._turns: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()
        self._guard = threading.Lock()
        self._threads = ThreadPoolExecutor(_LOADING_THREADS, "model-load")

    def cached(self, ref: str) -> Served | None:
        """The model, if that takes no I/O."""
        meaning = self._meanings.get(ref)
        return meaning.served if meaning and monotonic() < meaning.trusted_until else None

    async def get(self, ref: str) -> Served:
        """The model. Waiting takes no thread, and a waiter that leaves disturbs no other."""
        if served := self.cached(ref):
            return served
        if (earlier := self._loads.get(ref)) and earlier.outdated:
            await _finished(earlier.outcome)
        load, meaning = self._load_of(ref), self._meanings.get(ref)
        if meaning is None or meaning.changed:
            await _finished(load.outcome)
        elif not await _finished(load.outcome, load.started + _CONFIRM_SECONDS - monotonic()):
            return meaning.served
        return load.outcome.result()

    def load(self, ref: str) -> Served:
        """The model, for callers that may block."""
        if (earlier := self._loads.get(ref)) and earlier.outdated:
            wait([earlier.outcome])
        return self.cached(ref) or self._load_of(ref).outcome.result()

    def forget(self, ref: str) -> None:
        """Have the next lookup ask the store what this ref means. It takes no I/O."""
        with self._guard:
            if load := self._loads.get(ref):
                load.outdated = True
            if meaning := self._meanings.get(ref):
                self._meanings[ref] = _Meaning(meaning.served, 0, changed=True)
            self._evict(ref)

    def _load_of(self, ref: str) -> _Load:
        with self._guard:
            if ref not in self._loads:
                self._loads[ref] = _Load(self._threads.submit(self._refresh, ref))
            return self._loads[ref]

    def _refresh(self, ref: str) -> Served:
        served, fitted, trust = None, None, _TRUST_SECONDS
        try:
            fitted = self._current(ref)
            served = fitted if ref == fitted.id else self._follow(ref, fitted)
        except Unavailable:
            if not (meaning := self._meanings.get(ref)):
                raise
            served, trust = meaning.served, _TRUST_SECONDS_IN_AN_OUTAGE
        except NotFound:
            with self._guard:
                self._meanings.pop(ref, None)
                self._evict(ref)
            raise
        finally:
            # In one step, so that no announcement falls between the load and its meaning.
            with self._guard:
                outdated = self._loads.pop(ref).outdated
                if served:
                    until = 0 if outdated else monotonic() + trust
                    self._meanings[ref] = _Meaning(served, until, changed=outdated)
                if fitted:
                    self._hold(fitted)
        return served

    def _current(self, ref: str) -> Served:
        while True:
            model_id = self._aliases.model_id(ref)
            try:
                return self._by_id(model_id)
            except (NotFound, Unreadable):
                # An alias may have moved on, and its old model been deleted, since we read it.
                if self._aliases.model_id(ref) == model_id:
                    self._aliases.resolve(ref)
                    raise

    def _by_id(self, model_id: str) -> Served:
        """A model is read once, however many of its names are asked for at the same time."""
        with self._guard:
            turn = self._turns.setdefault(model_id, threading.Lock())
        with turn:
            if (served := self._held.get(model_id)) is None:
                served = self._read(model_id)
                with self._guard:
                    self._hold(served)
                return served
        self._aliases.resolve(model_id)
        return served

    def _hold(self, served: Served) -> None:
        self._held[served.id] = served
        self._held.move_to_end(served.id)
        excess = sum(held.size for held in self._held.values()) - self._most_bytes
        while excess > 0 and len(self._held) > 1:
            excess -= self._evict(next(iter(self._held)))

    def _evict(self, model_id: str) -> int:
        """Let go of a model, if it is held, and return the bytes that frees."""
        if (served := self._held.pop(model_id, None)) is None:
            return 0
        kept = self._meanings.items()
        self._meanings = {ref: meaning for ref, meaning in kept if meaning.served.id != model_id}
        return served.size


async def _finished(future: Future[Served], seconds: float | None = None) -> bool:
    """Wait for a future without the power to cancel it. False if the time is up first."""
    if seconds is None or seconds > 0:
        loop, done = asyncio.get_running_loop(), asyncio.Event()

        def wake(_: object) -> None:
            with suppress(RuntimeError):  # The event loop has closed.
                loop.call_soon_threadsafe(done.set)

        future.add_done_callback(wake)
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await done.wait()
    return future.done()
