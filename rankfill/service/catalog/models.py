"""Models by id or alias, under a bounded cache. A lookup never waits on Redis."""

import threading
from collections import OrderedDict
from dataclasses import dataclass
from time import monotonic
from weakref import WeakValueDictionary

import numpy as np

from rankfill.errors import NotFound, Unavailable, Unreadable
from rankfill.model import Model
from rankfill.schemas.reading import ReadAs
from rankfill.service.catalog.aliases import Aliases
from rankfill.service.catalog.datasets import Datasets
from rankfill.service.changes import Feed
from rankfill.service.jobs.record import model_key
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.formats import load_arrays
from rankfill.stored.stamps import damage_in

# How long a ref's meaning is trusted, if the feed brings no word of a change.
_TRUST_SECONDS = 1.0
_TRUST_SECONDS_IN_AN_OUTAGE = 10.0
_BYTES_PER_ID = 150
_BYTES_PER_ENTRY = 12


@dataclass(frozen=True)
class Served:
    """A model that is ready for lookups. It stays whole for its holder even if it is deleted."""

    id: str
    model: Model
    read_as: ReadAs
    size: int


class Models:
    def __init__(
        self, blobs: Blobs, datasets: Datasets, aliases: Aliases, feed: Feed, most_bytes: int
    ) -> None:
        self._blobs = blobs
        self._datasets = datasets
        self._aliases = aliases
        self._most_bytes = most_bytes
        self._loaded: OrderedDict[str, Served] = OrderedDict()
        self._meanings: dict[str, tuple[Served, float]] = {}
        self._guard = threading.Lock()
        self._loading: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()
        self._changed_while_loading: set[str] = set()
        feed.on_change(self._forget)

    def cached(self, ref: str) -> Served | None:
        """The model, if that takes no I/O. Fit for an event loop."""
        meaning = self._meanings.get(ref)
        return meaning[0] if meaning and monotonic() < meaning[1] else None

    def load(self, ref: str) -> Served:
        with self._guard:
            turn = self._loading.setdefault(ref, threading.Lock())
        with turn:
            if served := self.cached(ref):
                return served
            try:
                return self._refresh(ref)
            finally:
                self._changed_while_loading.discard(ref)

    def read(self, ref: str) -> Served:
        """The model, from the store and past the cache."""
        job = self._aliases.resolve(ref)
        assert job.result
        info, dataset = self._datasets.get(job.dataset_id), self._datasets.load(job.dataset_id)
        with damage_in(model_key(job.id)):
            arrays = load_arrays(self._blobs, model_key(job.id))
            model = Model.from_arrays(arrays, dataset, job.result)
        size = sum(array.nbytes for array in arrays.values())
        size += _BYTES_PER_ID * (info.rows + info.cols) + _BYTES_PER_ENTRY * info.entries
        return Served(job.id, model, info.read_as, size)

    def _refresh(self, ref: str) -> Served:
        try:
            served, trust = self._current(ref), _TRUST_SECONDS
        except Unavailable:
            if not (meaning := self._meanings.get(ref)):
                raise
            served, trust = meaning[0], _TRUST_SECONDS_IN_AN_OUTAGE
        except NotFound:
            with self._guard:
                self._meanings.pop(ref, None)
                self._evict(ref)
            raise
        with self._guard:
            until = 0 if ref in self._changed_while_loading else monotonic() + trust
            self._meanings[ref] = served, until
            self._loaded[served.id] = served
            self._loaded.move_to_end(served.id)
            excess = sum(held.size for held in self._loaded.values()) - self._most_bytes
            while excess > 0 and len(self._loaded) > 1:
                excess -= self._evict(next(iter(self._loaded)))
        return served

    def _current(self, ref: str) -> Served:
        while True:
            model_id = self._aliases.model_id(ref)
            try:
                if served := self._loaded.get(model_id):
                    self._aliases.resolve(model_id)
                    return served
                served = self.read(model_id)
            except (NotFound, Unreadable):
                # An alias may have moved on, and its old model been deleted, since we read it.
                if self._aliases.model_id(ref) != model_id:
                    continue
                self._aliases.resolve(ref)
                raise
            _warm_up(served.model)
            return served

    def _forget(self, ref: str) -> None:
        with self._guard:
            if ref in self._loading:
                self._changed_while_loading.add(ref)
            if meaning := self._meanings.get(ref):
                self._meanings[ref] = meaning[0], 0
            self._evict(ref)

    def _evict(self, model_id: str) -> int:
        """Let go of a model, if it is held, and return the bytes that frees."""
        if (served := self._loaded.pop(model_id, None)) is None:
            return 0
        kept = self._meanings.items()
        self._meanings = {ref: meaning for ref, meaning in kept if meaning[0].id != model_id}
        return served.size


def _warm_up(model: Model) -> None:
    """Ask once here, so that indexing ids and loading kernels does not fall to the event loop."""
    dataset, entries = model.dataset, model.dataset.entries
    first_seen_row = int(np.searchsorted(entries.starts, 0, "right")) - 1
    model.predict(dataset.row_ids[first_seen_row], dataset.col_ids[entries.cols[0]])
