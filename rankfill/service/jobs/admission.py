"""What a new job must pass before it is accepted."""

from datetime import UTC, datetime
from typing import Any

from rankfill.errors import Busy, Conflict, InvalidInput
from rankfill.schemas.records import DatasetInfo, JobRequest
from rankfill.service import logs
from rankfill.service.catalog.aliases import Aliases, check_alias
from rankfill.service.catalog.datasets import Datasets
from rankfill.service.jobs.memory import engine_for, memory_budget
from rankfill.service.jobs.queue import JobQueue
from rankfill.service.jobs.record import JobRecord
from rankfill.service.jobs.states import JobStates
from rankfill.service.settings import Settings
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.idempotency import Idempotency, IdempotencyKeys
from rankfill.service.storage.ids import new_id


class Admission:
    def __init__(
        self,
        settings: Settings,
        blobs: Blobs,
        datasets: Datasets,
        aliases: Aliases,
        states: JobStates,
        queue: JobQueue,
    ) -> None:
        self._settings = settings
        self._blobs = blobs
        self._datasets = datasets
        self._aliases = aliases
        self._states = states
        self._queue = queue
        self._keys = IdempotencyKeys(blobs, states.records)

    def admit(self, request: JobRequest, key: str | None) -> JobRecord:
        """A new job, or the one that the same idempotency key made before."""
        idempotency = Idempotency.of(key)
        if earlier := self._earlier(request, idempotency):
            return earlier
        self.check(request, self._datasets.get(request.dataset_id))
        # Under the lock, nothing that the job refers to can be deleted before it is recorded.
        with self._blobs.locked():
            if earlier := self._earlier(request, idempotency):
                return earlier
            self._datasets.get(request.dataset_id)
            return self.accept(request, idempotency)

    def accept(
        self, request: JobRequest, once: Idempotency | None = None, **fields: Any
    ) -> JobRecord:
        """Record and queue a job that has been checked. The caller holds the store's lock."""
        self._check_room()
        job = JobRecord(
            id=new_id("job"),
            name=request.name,
            labels=request.labels,
            dataset_id=request.dataset_id,
            status="queued",
            phase="queued",
            params=request,
            warm_start_id=self._warm_start_id(request),
            created_at=datetime.now(UTC),
            request_id=logs.request_id.get(),
            **fields,
        )
        job.idempotency_digest = self._keys.claim(once, job.id)
        self._states.accept(job)
        return job

    def _warm_start_id(self, request: JobRequest) -> str | None:
        """A job that renews an alias starts cold on the first night, when there is none yet."""
        start = request.warm_start
        if start is None or (start == request.alias and not self._aliases.records.has(start)):
            return None
        return self._aliases.resolve(start).id

    def _earlier(self, request: JobRequest, idempotency: Idempotency | None) -> JobRecord | None:
        job = self._keys.earlier(idempotency)
        # Compared as parsed, not as stored: a field that an older release lacked has its default.
        if job and job.params.model_dump() != request.model_dump():
            raise Conflict(
                f"This Idempotency-Key made job {job.id}, which has other parameters. "
                "Use a new key for a new job.",
                code="idempotency_key_reused",
            )
        return job

    def check(self, request: JobRequest, dataset: DatasetInfo) -> None:
        request.check_data(dataset.kind, dataset.has_time)
        request.check_shape(dataset.rows, dataset.cols)
        rank = request.given_rank or 0
        if rank > self._settings.max_rank:
            raise InvalidInput(
                f"rank {rank} is above this service's limit: the largest rank allowed is "
                f"{self._settings.max_rank}. Lower it, or raise RANKFILL_MAX_RANK.",
                code="rank_too_high",
            )
        if request.alias is not None:
            check_alias(request.alias)
        elif request.promote != "always":
            detail = "promote says when an alias is moved, and no alias is given. Give one."
            raise InvalidInput(detail, code="invalid_parameter")
        self._queue.check_writable()
        # Workers may be on other machines, with more or less memory than this one.
        budgets = [worker.memory_bytes for worker in self._queue.workers()]
        budget = self._settings.worker_memory_bytes or max(budgets, default=None)
        engine_for(dataset, request, budget or memory_budget(self._settings), self._settings)

    def _check_room(self) -> None:
        if self._queue.length() >= self._settings.max_queue:
            raise Busy(
                f"The queue is full, at its limit of {self._settings.max_queue} waiting jobs. "
                "Try again later, add workers, or raise RANKFILL_MAX_QUEUE.",
                code="queue_full",
            )
