"""The store's parts, put together."""

import threading
from typing import Self

from rankfill.schemas.operations import Readiness
from rankfill.schemas.records import FinalStatus
from rankfill.service.announcements import Announcements
from rankfill.service.catalog.aliases import Aliases
from rankfill.service.catalog.datasets import Datasets
from rankfill.service.catalog.models import Models
from rankfill.service.catalog.removal import Removal
from rankfill.service.janitor import Janitor
from rankfill.service.jobs.admission import Admission
from rankfill.service.jobs.jobs import Jobs
from rankfill.service.jobs.outcomes import OutcomeCounts, Outcomes
from rankfill.service.jobs.queue import JobQueue
from rankfill.service.jobs.record import JobRecord
from rankfill.service.jobs.recovery import Recovery
from rankfill.service.jobs.states import JobStates
from rankfill.service.live.followers import Followers
from rankfill.service.live.keeping import Keeping
from rankfill.service.live.refits import Refits
from rankfill.service.redis_client import connect
from rankfill.service.settings import Settings
from rankfill.service.storage.opening import open_blobs, store_name
from rankfill.service.storage.records import Records


class Store:
    """All the state of the service. It is safe in threads, and fails with `rankfill.errors`."""

    def __init__(self, settings: Settings, *, check: bool = True) -> None:
        """A helper of a process that has checked the store may spare itself the `check`."""
        redis = connect(settings)
        blobs, self.scratch = open_blobs(settings)
        if check:
            blobs.check()
        self.name = name = store_name(blobs)
        queue, counts = JobQueue(redis, name), OutcomeCounts(redis, name)
        self.announcements = announcements = Announcements(redis, name)
        jobs = Records(blobs, "jobs", JobRecord, "job")

        self.datasets = datasets = Datasets(blobs, self.scratch, settings)
        self.aliases = aliases = Aliases(blobs, jobs, datasets, announcements)
        self.followers = followers = Followers(aliases, settings.max_pending)
        self.models = Models(
            blobs, self.scratch, jobs, datasets, aliases, followers, settings.model_cache_bytes
        )
        announcements.on_change(self.models.forget)
        self.states = states = JobStates(
            blobs, jobs, aliases, queue, announcements, counts, settings.max_attempts
        )
        admission = Admission(settings, blobs, datasets, aliases, states, queue)
        self.jobs = Jobs(admission, states, queue, announcements)

        self._removal = removal = Removal(blobs, datasets, aliases, states, announcements)
        recovery = Recovery(blobs, states, queue)
        self.refits = refits = Refits(blobs, aliases, datasets, admission, states)
        self.keeping = keeping = Keeping(blobs, aliases, datasets, jobs, removal)
        states.after_promotion = keeping.prune_if_possible
        self._janitor = Janitor(
            blobs, self.scratch, recovery, removal, refits, keeping, settings.retention_days
        )
        self._blobs, self._queue, self._counts = blobs, queue, counts
        self._closed = threading.Event()

    def start(self) -> None:
        """Start the janitor, and listen for other processes' changes."""
        self._janitor.start(self._closed)
        threading.Thread(
            target=self.announcements.listen, args=(self._closed,), daemon=True
        ).start()

    def close(self) -> None:
        self._closed.set()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def delete_dataset(self, dataset_id: str) -> None:
        self._removal.delete_dataset(dataset_id)

    def delete_job(self, job_id: str) -> None:
        self._removal.delete_job(job_id)

    def status(self) -> Readiness:
        """Raises `Unavailable` unless Redis takes writes and the store answers."""
        self._queue.check_writable()
        workers, queued = self._queue.workers(), self._queue.length()
        store_name(self._blobs)
        running = sum(bool(worker.job_id) for worker in workers)
        return Readiness(status="ready", workers=len(workers), queued=queued, running=running)

    def outcomes(self) -> dict[FinalStatus, Outcomes]:
        return self._counts.read()
