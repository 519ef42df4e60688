"""What a new job must pass before it is accepted."""

import hashlib
from datetime import UTC, datetime

from rankfill.errors import Busy, Conflict, InvalidInput, NotFound
from rankfill.schemas.records import JobRequest
from rankfill.service import logs
from rankfill.service.catalog.aliases import Aliases, check_alias
from rankfill.service.catalog.datasets import Datasets
from rankfill.service.jobs.memory import check_memory, memory_budget
from rankfill.service.jobs.queue import JobQueue
from rankfill.service.jobs.record import JobRecord, idempotency_key
from rankfill.service.jobs.states import Ledger
from rankfill.service.settings import Settings
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.ids import new_id
from rankfill.stored.stamps import damage_in, stamped, unstamped


class Admission:
    def __init__(
        self,
        settings: Settings,
        blobs: Blobs,
        datasets: Datasets,
        aliases: Aliases,
        ledger: Ledger,
        queue: JobQueue,
    ) -> None:
        self._settings = settings
        self._blobs = blobs
        self._datasets = datasets
        self._aliases = aliases
        self._ledger = ledger
        self._queue = queue

    def admit(self, request: JobRequest, key: str | None) -> JobRecord:
        """A new job, or the one that the same idempotency key made before."""
        digest = hashlib.sha256(key.encode(errors="surrogatepass")).hexdigest() if key else None
        if earlier := self._earlier(request, digest):
            return earlier
        self._check(request)
        # Under the lock, nothing that the job refers to can be deleted before it is recorded.
        with self._blobs.locked():
            if earlier := self._earlier(request, digest):
                return earlier
            self._check_room()
            warm_start = request.warm_start
            job = JobRecord(
                id=new_id("job"),
                dataset_id=self._datasets.get(request.dataset_id).id,
                status="queued",
                phase="queued",
                params=request,
                warm_start_id=None if warm_start is None else self._aliases.resolve(warm_start).id,
                created_at=datetime.now(UTC),
                idempotency_digest=digest,
                request_id=logs.request_id.get(),
            )
            if digest:
                # The key comes first: one that names no job counts as unused.
                self._blobs.write(idempotency_key(digest), stamped(job_id=job.id))
            self._ledger.accept(job)
        return job

    def _earlier(self, request: JobRequest, digest: str | None) -> JobRecord | None:
        if not digest or not (content := self._blobs.read(key := idempotency_key(digest))):
            return None
        try:
            with damage_in(key):
                job = self._ledger.shelf.get(unstamped(content, key)["job_id"])
        except NotFound:
            return None
        if job.params.model_dump() != request.model_dump():
            raise Conflict(
                f"This Idempotency-Key made job {job.id}, which has other parameters. "
                "Use a new key for a new job.",
                code="idempotency_key_reused",
            )
        return job

    def _check(self, request: JobRequest) -> None:
        dataset = self._datasets.get(request.dataset_id)
        request.check_shape(dataset.rows, dataset.cols)
        rank = request.fixed_rank or len(request.thresholds or ())
        if rank > self._settings.max_rank:
            raise InvalidInput(
                f"rank {rank} is above this service's limit: the largest rank allowed is "
                f"{self._settings.max_rank}. Lower it, or raise RANKFILL_MAX_RANK.",
                code="rank_too_high",
            )
        if request.alias is not None:
            check_alias(request.alias)
        # Workers may be on other machines. Asking for their budgets also shows that Redis is up.
        budgets = [worker.memory_bytes for worker in self._queue.workers()]
        budget = self._settings.worker_memory_bytes or max(budgets, default=None)
        check_memory(dataset, request, budget or memory_budget(self._settings))

    def _check_room(self) -> None:
        if self._queue.length() >= self._settings.max_queue:
            raise Busy(
                f"The queue is full, at its limit of {self._settings.max_queue} waiting jobs. "
                "Try again later, add workers, or raise RANKFILL_MAX_QUEUE.",
                code="queue_full",
            )
