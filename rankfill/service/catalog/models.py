"""Models: reading them, describing them, and taking them in as files.

Every model belongs to a job. One that comes as a file is recorded as a job that has succeeded,
with a dataset of its own, so aliases, warm starts and deletion need know only one kind.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from rankfill.errors import NotFound, Unreadable
from rankfill.model import Model, load
from rankfill.schemas.reading import ReadAs
from rankfill.schemas.records import LONGEST_NAME, JobRequest, ModelInfo, Page
from rankfill.service.catalog.aliases import Aliases
from rankfill.service.catalog.datasets import Datasets
from rankfill.service.catalog.model_cache import ModelCache
from rankfill.service.catalog.served import Served
from rankfill.service.jobs.record import JobRecord, model_key
from rankfill.service.live.followers import Followers
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.disk import Scratch
from rankfill.service.storage.formats import load_arrays, store_arrays
from rankfill.service.storage.idempotency import Idempotency, IdempotencyKeys
from rankfill.service.storage.ids import new_id
from rankfill.service.storage.records import Records, first_page
from rankfill.stored.stamps import damage_in

__all__ = ["Models", "Served"]

log = logging.getLogger(__name__)

_BYTES_PER_ID = 220
_BYTES_PER_ENTRY = 12
# For a model that was fitted on entries in memory, and so was read from nothing.
_BARE_ENTRIES = ReadAs(format="sparse", layout="long")


class Models:
    def __init__(
        self,
        blobs: Blobs,
        scratch: Scratch,
        jobs: Records[JobRecord],
        datasets: Datasets,
        aliases: Aliases,
        followers: Followers,
        cache_bytes: int,
    ) -> None:
        self._blobs = blobs
        self._scratch = scratch
        self._jobs = jobs
        self._datasets = datasets
        self._aliases = aliases
        self._followers = followers
        self._keys = IdempotencyKeys(blobs, jobs, "model-")
        cache = ModelCache(aliases, self._ready_for_lookups, followers.serve, cache_bytes)
        self.get, self.load = cache.get, cache.load
        self.cached, self.forget = cache.cached, cache.forget

    def add(
        self, file: Path, name: str | None = None, idempotency: Idempotency | None = None
    ) -> ModelInfo:
        """Take in what `Model.save` wrote, unless the same idempotency key has done so before."""
        job = self._keys.earlier(idempotency) or self._imported(load(file), name, idempotency)
        return self._described(job, self._aliases.by_model())

    def read(self, ref: str) -> Served:
        """The model, from the store and past the cache."""
        job = self._aliases.resolve(ref)
        assert job.result
        info = self._datasets.records.get(job.dataset_id)
        dataset = self._datasets.load(job.dataset_id)
        with damage_in(model_key(job.id)):
            arrays = load_arrays(self._blobs, model_key(job.id))
            model = Model.from_arrays(arrays, dataset, job.result)
        size = sum(array.nbytes for array in arrays.values())
        size += _BYTES_PER_ID * (info.rows + info.cols) + _BYTES_PER_ENTRY * info.entries
        return Served(job.id, model, info, size)

    def read_with_log(self, ref: str) -> Served:
        """The same, with what an alias's log now holds."""
        fitted = self.read(ref)
        return fitted if ref == fitted.id else self._followers.serve(ref, fitted)

    def info(self, ref: str) -> ModelInfo:
        job = self._aliases.resolve(ref)
        return self._described(job, self._aliases.by_model())

    def page(self, limit: int, cursor: str | None = None) -> Page[ModelInfo]:
        """Newest first."""
        aliases = self._aliases.by_model()

        def described() -> Iterator[ModelInfo]:
            for job in self._jobs.newest_first(cursor):
                if job.result:
                    with suppress(NotFound, Unreadable):  # It must not hide the others.
                        yield self._described(job, aliases)

        return first_page(described(), limit, lambda info: info.id)

    def _imported(
        self, model: Model, name: str | None, idempotency: Idempotency | None
    ) -> JobRecord:
        self._datasets.check_size(model.dataset, "The model has")
        name = name[:LONGEST_NAME] if name else None
        dataset = self._datasets.prepare(model.dataset, model.read_as or _BARE_ENTRIES, [], name)
        job_id, now = new_id("job"), datetime.now(UTC)
        store_arrays(self._blobs, self._scratch, model_key(job_id), model.to_arrays())

        def put(idempotency_digest: str | None) -> JobRecord:
            job = JobRecord(
                id=job_id,
                name=name,
                imported=True,
                dataset_id=self._datasets.put(dataset).id,
                status="succeeded",
                phase="done",
                params=JobRequest(dataset_id=dataset.id, name=name),
                result=model.result,
                created_at=now,
                started_at=now,
                finished_at=now,
                idempotency_digest=idempotency_digest,
            )
            self._jobs.put(job_id, job)
            log.info("model stored", extra={"job_id": job_id})
            return job

        def discard() -> None:
            self._datasets.discard(dataset)
            self._blobs.delete(model_key(job_id))

        return self._keys.put_once(idempotency, job_id, put, discard)

    def _described(self, job: JobRecord, aliases: dict[str, list[str]]) -> ModelInfo:
        assert job.result
        dataset = self._datasets.get(job.dataset_id)
        return ModelInfo(
            id=job.id,
            name=job.name,
            labels=job.labels,
            imported=job.imported,
            dataset_id=dataset.id,
            kind=dataset.kind,
            rows=dataset.rows,
            cols=dataset.cols,
            entries=dataset.entries,
            result=job.result,
            aliases=aliases.get(job.id, []),
            created_at=job.finished_at or job.created_at,
        )

    def _ready_for_lookups(self, model_id: str) -> Served:
        """Ask once here, so that indexing ids and loading kernels does not fall to a request."""
        served = self.read(model_id)
        dataset, entries = served.model.dataset, served.model.dataset.entries
        first_seen_row = int(np.searchsorted(entries.starts, 0, "right")) - 1
        served.model.predict(dataset.row_ids[first_seen_row], dataset.col_ids[entries.cols[0]])
        return served
