"""Jobs, as callers see them: submit, read, wait for and cancel."""

import asyncio
from collections.abc import AsyncGenerator, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import islice, takewhile
from typing import NamedTuple

from rankfill.errors import Conflict, Unavailable
from rankfill.schemas.records import Job, JobRequest, Page, Phase, Status
from rankfill.schemas.results import Iteration
from rankfill.service.announcements import Announcements
from rankfill.service.jobs.admission import Admission
from rankfill.service.jobs.queue import JobQueue
from rankfill.service.jobs.record import JobRecord
from rankfill.service.jobs.states import JobStates
from rankfill.service.storage.records import first_page

_POLL_SECONDS = 1.0
_ITERATIONS_AT_ONCE = 500


class _HoldUp(NamedTuple):
    phase: Phase
    message: str


_NO_WORKER = _HoldUp(
    "waiting_for_worker",
    "Waiting for a worker: none is ready. Unless one is starting, run `rankfill worker` "
    "with this service's Redis and data folder or bucket.",
)


class Jobs:
    def __init__(
        self, admission: Admission, states: JobStates, queue: JobQueue, announcements: Announcements
    ) -> None:
        self._admission = admission
        self._states = states
        self._queue = queue
        self._announcements = announcements
        self._watchers: dict[str, set[Callable[[], object]]] = {}
        announcements.on_change(self._wake)

    def submit(self, request: JobRequest, idempotency_key: str | None = None) -> Job:
        return self.described(self._admission.admit(request, idempotency_key))

    def get(self, job_id: str) -> Job:
        return self.described(self._states.records.get(job_id))

    def page(
        self,
        limit: int,
        cursor: str | None = None,
        status: Status | None = None,
        dataset_id: str | None = None,
        name: str | None = None,
        labels: Sequence[str] = (),
    ) -> Page[Job]:
        """Newest first. Each of `labels` is `key:value`, or `key` for any value; all must hold."""
        records = self._states.records
        if status in ("queued", "running"):
            ids = reversed(self._states.unfinished_ids())
            found = records.each(job_id for job_id in ids if not cursor or job_id < cursor)
        else:
            found = records.newest_first(cursor)
        hold_up = cache(self._hold_up)
        jobs = (
            _with_hold_up(job.public(), hold_up)
            for job in found
            if status in (None, job.status)
            and dataset_id in (None, job.dataset_id)
            and name in (None, job.name)
            and all(_has_label(job, label) for label in labels)
        )
        return first_page(jobs, limit, lambda job: job.id)

    def iterations(self, job_id: str, after: int = 0, limit: int | None = None) -> list[Iteration]:
        return self._iterations(self._states.records.get(job_id), after, limit)

    def iteration_page(
        self, job_id: str, after: int = 0, limit: int | None = None
    ) -> Page[Iteration]:
        """The cursor is the last `seq`, to be given as `after`."""
        job = self._states.records.get(job_id)
        items = self._iterations(job, after, limit)
        more = items and items[-1].seq < job.last_seq
        return Page(items=items, next=str(items[-1].seq) if more else None)

    def cancel(self, job_id: str) -> Job:
        """Cancelling twice is no error; cancelling a job that has had its outcome is."""
        self._states.cancel(job_id)
        job = self._states.records.get(job_id)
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
                read = partial(self._iterations, job, limit=_ITERATIONS_AT_ONCE)
                while iterations := await asyncio.to_thread(read, after):
                    after = iterations[-1].seq
                    for iteration in iterations:
                        yield iteration
                if job.phase != phase:
                    phase = job.phase
                    yield job
                if job.is_final:
                    return
                await _until_set(changed, _POLL_SECONDS)

    def described(self, job: JobRecord) -> Job:
        if job.status == "succeeded" and job.params.alias:
            # The caller's next lookup must see the swap, even if word of it has not reached us.
            self._announcements.announce_here(job.params.alias)
        return _with_hold_up(job.public(), self._hold_up)

    def _hold_up(self) -> _HoldUp | None:
        try:
            self._queue.check_writable()
            return None if self._queue.workers() else _NO_WORKER
        except Unavailable as error:
            return _HoldUp("queued", f"Waiting for Redis; the job will then run. {error.detail}")

    def _iterations(self, job: Job, after: int, limit: int | None) -> list[Iteration]:
        last = job.progress.seq if job.progress else 0
        if after >= last:
            return []
        stored = self._states.history.read(job.id, after)
        return list(islice(takewhile(lambda iteration: iteration.seq <= last, stored), limit))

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


def _has_label(job: Job, label: str) -> bool:
    key, colon, value = label.partition(":")
    return job.labels.get(key) == value if colon else key in job.labels


def _with_hold_up(job: Job, find: Callable[[], _HoldUp | None]) -> Job:
    """Say why a queued job will not start, if it will not."""
    if job.status == "queued" and (hold_up := find()):
        job.phase = hold_up.phase
        job.message = f"{job.message} {hold_up.message}" if job.message else hold_up.message
    return job


async def _until_set(changed: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await changed.wait()
    changed.clear()
