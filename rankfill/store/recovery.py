"""Bringing Redis back in line with the store, after any process has died or Redis was wiped.

Every unfinished job should be on the queue or in the hands of a live worker. All APIs and workers
check that, and may do so at the same time.
"""

import logging
from time import monotonic

from rankfill.errors import NotFound, Unreadable
from rankfill.store.blobs import Blobs
from rankfill.store.ledger import Ledger
from rankfill.store.queue import JobQueue

log = logging.getLogger(__name__)

# A job is briefly nowhere as it passes to a worker, and when Redis comes back without the
# workers' heartbeats. So it counts as lost only once it has been missed throughout this time.
_GRACE_SECONDS = 2.9


class Recovery:
    def __init__(self, blobs: Blobs, ledger: Ledger, queue: JobQueue) -> None:
        self._blobs = blobs
        self._ledger = ledger
        self._queue = queue
        self._missed_since: dict[str, float] = {}

    def sweep(self) -> bool:
        """Recover the jobs that are lost. True if any job is unfinished."""
        # Taken out first: if this sweep fails, the time of the outage must not count.
        earlier, self._missed_since = self._missed_since, {}
        unfinished = self._ledger.unfinished_ids()
        placed = {*self._waiting_ids(), *(worker.job_id for worker in self._queue.workers())}
        now = monotonic()
        missed = {job_id: earlier.get(job_id, now) for job_id in unfinished if job_id not in placed}
        # Newest first, since each goes to the front of the queue.
        for job_id, since in reversed(list(missed.items())):
            if now - since >= _GRACE_SECONDS:
                del missed[job_id]
                self._recover(job_id)
        self._missed_since = missed
        return bool(unfinished)

    def _waiting_ids(self) -> list[str]:
        """The queue, less the spent messages that a restart from a snapshot leaves in front."""
        job_ids = self._queue.job_ids()
        while job_ids and not any(
            job.status == "queued" for job in self._ledger.shelf.each(job_ids[:1])
        ):
            self._queue.withdraw(job_ids.pop(0))
        return job_ids

    def _recover(self, job_id: str) -> None:
        try:
            job = self._ledger.shelf.get(job_id)
        except NotFound:
            with self._blobs.locked():  # Waits for a submission that is still under way.
                if not self._ledger.shelf.has(job_id):
                    self._ledger.unmark(job_id)
            return
        except Unreadable as error:
            log.warning(error.detail, extra={"job_id": job_id})
            return
        if job.is_final:
            self._ledger.unmark(job_id)
        elif job.status == "queued":
            self._queue.push(job, at_front=True)
            log.warning("job put back on the queue", extra=job.log_fields)
        elif any(worker.job_id == job_id for worker in self._queue.workers()):
            return  # Another process has recovered it since we looked, and it is running again.
        elif job.result:
            self._ledger.publish(job)
        else:
            self._ledger.crashed(job, "its worker died or could not be reached")
