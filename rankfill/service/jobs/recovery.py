"""Bringing Redis back in line with the store, after any process has died or Redis was wiped.

Every unfinished job should be on the queue or in the hands of a live worker. All APIs and workers
check that, and may do so at the same time.
"""

import logging
from time import monotonic
from typing import NamedTuple

from rankfill.errors import NotFound, Unreadable
from rankfill.service.jobs.queue import JobQueue
from rankfill.service.jobs.record import JobRecord
from rankfill.service.jobs.states import JobStates
from rankfill.service.storage.blobs import Blobs

log = logging.getLogger(__name__)

# A job is briefly nowhere as it passes to a worker, and when Redis comes back without the
# workers' heartbeats. So it counts as lost only once it has been missed throughout this time.
_GRACE_SECONDS = 2.9


class _Missed(NamedTuple):
    since: float
    last_seq: int


class Recovery:
    def __init__(self, blobs: Blobs, states: JobStates, queue: JobQueue) -> None:
        self._blobs = blobs
        self._states = states
        self._queue = queue
        self._missed: dict[str, _Missed] = {}

    def sweep(self) -> bool:
        """Recover the jobs that are lost. True if any job is unfinished."""
        # Taken out first: if this sweep fails, the time of the outage must not count.
        earlier, self._missed = self._missed, {}
        # While Redis refuses writes no heartbeat can arrive, so their absence tells nothing.
        self._queue.check_writable()
        unfinished = self._states.unfinished_ids()
        placed = {*self._waiting_ids(), *(worker.job_id for worker in self._queue.workers())}
        missed, lost, now = {}, [], monotonic()
        for job_id in (job_id for job_id in unfinished if job_id not in placed):
            miss = earlier.get(job_id) or _Missed(now, self._last_seq(job_id))
            if now - miss.since < _GRACE_SECONDS:
                missed[job_id] = miss
            # A job that still iterates has a live worker, which only cannot reach Redis.
            elif (job := self._unfinished_job(job_id)) and job.last_seq == miss.last_seq:
                lost.append(job)
        self._recover(lost)
        self._missed = missed
        return bool(unfinished)

    def _last_seq(self, job_id: str) -> int:
        return max((job.last_seq for job in self._states.records.each([job_id])), default=0)

    def _waiting_ids(self) -> list[str]:
        """The queue, less the spent messages that a restart from a snapshot leaves in front."""
        job_ids = self._queue.job_ids()
        while job_ids and not any(
            job.status == "queued" for job in self._states.records.each(job_ids[:1])
        ):
            self._queue.withdraw(job_ids.pop(0))
        return job_ids

    def _unfinished_job(self, job_id: str) -> JobRecord | None:
        """The job, unless the mark that says it is unfinished is out of date."""
        try:
            job = self._states.records.get(job_id)
        except NotFound:
            with self._blobs.locked():  # Waits for a submission that is still under way.
                if not self._states.records.has(job_id):
                    self._states.unmark(job_id)
            return None
        except Unreadable as error:
            log.warning(error.detail, extra={"job_id": job_id})
            return None
        if job.is_final:
            self._states.unmark(job_id)
            return None
        return job

    def _recover(self, jobs: list[JobRecord]) -> None:
        # In one step, or a worker could find them out of order while another process repeats it.
        if waiting := [job for job in jobs if job.status == "queued"]:
            self._queue.push(*waiting, at_front=True)
        # Newest first, since each goes to the front of the queue.
        for job in reversed(jobs):
            if job.status == "queued":
                log.warning("job put back on the queue", extra=job.log_fields)
            elif any(worker.job_id == job.id for worker in self._queue.workers()):
                continue  # Another process has recovered it since we looked, and it runs again.
            elif job.result:
                self._states.publish(job)
            else:
                self._states.crashed(job, "its worker died or could not be reached")
