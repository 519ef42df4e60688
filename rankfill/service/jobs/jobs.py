"""Jobs, as callers see them: submit, read, wait for and cancel."""

import asyncio
from collections.abc import AsyncGenerator, Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import takewhile

from rankfill.errors import Conflict, Unavailable
from rankfill.schemas.records import Job, JobRequest, Page, Status
from rankfill.schemas.results import Iteration
from rankfill.service.changes import Feed
from rankfill.service.jobs.admission import Admission
from rankfill.service.jobs.queue import JobQueue
from rankfill.service.jobs.record import JobRecord
from rankfill.service.jobs.states import Ledger
from rankfill.service.storage.records import first_page

_POLL_SECONDS = 1.0


class Jobs:
    def __init__(self, admission: Admission, ledger: Ledger, queue: JobQueue, feed: Feed) -> None:
        self._admission = admission
        self._ledger = ledger
        self._queue = queue
        self._feed = feed
        self._watchers: dict[str, set[Callable[[], object]]] = {}
        feed.on_change(self._wake)

    def submit(self, request: JobRequest, idempotency_key: str | None = None) -> Job:
        return self._described(self._admission.admit(request, idempotency_key))

    def get(self, job_id: str) -> Job:
        return self._described(self._ledger.shelf.get(job_id))

    def page(
        self,
        limit: int,
        cursor: str | None = None,
        status: Status | None = None,
        dataset_id: str | None = None,
    ) -> Page[Job]:
        shelf = self._ledger.shelf
        if status in ("queued", "running"):
            ids = reversed(self._ledger.unfinished_ids())
            records = shelf.each(job_id for job_id in ids if not cursor or job_id < cursor)
        else:
            records = shelf.newest_first(cursor)
        count_workers = cache(self._count_workers)
        jobs = (
            _with_hold_up(job.public(), count_workers)
            for job in records
            if status in (None, job.status) and dataset_id in (None, job.dataset_id)
        )
        return first_page(jobs, limit, lambda job: job.id)

    def iterations(self, job_id: str, after: int = 0) -> list[Iteration]:
        return self._iterations(self._ledger.shelf.get(job_id), after)

    def cancel(self, job_id: str) -> Job:
        """Cancelling twice is no error; cancelling a job that has had its outcome is."""
        self._ledger.cancel(job_id)
        job = self._ledger.shelf.get(job_id)
        if job.status != "cancelled":
            outcome = "succeeded" if job.result else job.status
            raise Conflict(
                f"Job {job_id} has already {outcome}, so there is nothing to cancel. "
                "Delete it if it is not wanted.",
                code="job_finished",
            )
        return job.public()

    async def wait(self, job_id: str, seconds: float) -> Job:
        """The job, as soon as it is final or the time is up."""
        clock = asyncio.get_running_loop().time
        deadline = clock() + seconds
        with self._watching(job_id) as changed:
            while True:
                job = await asyncio.to_thread(self.get, job_id)
                if job.is_final or clock() >= deadline:
                    return job
                await _until_set(changed, min(_POLL_SECONDS, deadline - clock()))

    async def follow(self, job_id: str, after: int = 0) -> AsyncGenerator[Iteration | Job, None]:
        """Each iteration past `after`, and the job at each new phase, until it is final."""
        phase = None
        with self._watching(job_id) as changed:
            while True:
                job = await asyncio.to_thread(self.get, job_id)
                for iteration in await asyncio.to_thread(self._iterations, job, after):
                    after = iteration.seq
                    yield iteration
                if job.phase != phase:
                    phase = job.phase
                    yield job
                if job.is_final:
                    return
                await _until_set(changed, _POLL_SECONDS)

    def _described(self, job: JobRecord) -> Job:
        if job.status == "succeeded" and job.params.alias:
            # The caller's next lookup must see the swap, even if word of it has not reached us.
            self._feed.announce_here(job.params.alias)
        return _with_hold_up(job.public(), self._count_workers)

    def _count_workers(self) -> int | None:
        with suppress(Unavailable):
            return len(self._queue.workers())
        return None

    def _iterations(self, job: Job, after: int) -> list[Iteration]:
        last = job.progress.seq if job.progress else 0
        if after >= last:
            return []
        stored = self._ledger.history.read(job.id, after)
        return list(takewhile(lambda iteration: iteration.seq <= last, stored))

    @contextmanager
    def _watching(self, job_id: str) -> Iterator[asyncio.Event]:
        changed = asyncio.Event()
        wake = partial(asyncio.get_running_loop().call_soon_threadsafe, changed.set)
        watchers = self._watchers.setdefault(job_id, set())
        watchers.add(wake)
        try:
            yield changed
        finally:
            watchers.remove(wake)
            if not watchers:
                del self._watchers[job_id]

    def _wake(self, job_id: str) -> None:
        for wake in list(self._watchers.get(job_id, ())):
            with suppress(RuntimeError):  # Its event loop has closed.
                wake()


def _with_hold_up(job: Job, count_workers: Callable[[], int | None]) -> Job:
    """Say why a queued job will not start, if it will not."""
    if job.status != "queued" or (workers := count_workers()):
        return job
    if workers is None:
        hold_up = "Waiting for Redis, which does not answer. The job will run once it is back."
    else:
        job.phase = "waiting_for_worker"
        hold_up = (
            "Waiting for a worker: none is ready. Unless one is starting, run `rankfill worker` "
            "with this service's Redis and data folder or bucket."
        )
    job.message = f"{job.message} {hold_up}" if job.message else hold_up
    return job


async def _until_set(changed: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await changed.wait()
    changed.clear()
