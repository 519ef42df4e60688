"""The one place where a job's state changes.

    queued -> running -> succeeded | failed      queued | running -> cancelled
    running -> queued, when its attempt is interrupted

Each change is an atomic update that first checks the state it starts from. So a final state never
changes, one worker wins each attempt, and a worker that was given up on can write nothing more.
An attempt is known by the record that `start` returned.
"""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from rankfill.errors import NotFound, Unavailable
from rankfill.schemas.live import Promotion
from rankfill.schemas.records import FinalStatus, JobError
from rankfill.schemas.results import FitResult, Iteration
from rankfill.service.announcements import Announcements
from rankfill.service.catalog.aliases import Aliases
from rankfill.service.jobs.history import History
from rankfill.service.jobs.outcomes import OutcomeCounts
from rankfill.service.jobs.queue import JobQueue
from rankfill.service.jobs.record import JobRecord, model_key
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.ids import is_id
from rankfill.service.storage.records import Records

log = logging.getLogger(__name__)

_MORE_MEMORY = "The usual cause is too little memory: lower the rank, or give the workers more."

Transition = Callable[[JobRecord], JobRecord | None]


class JobStates:
    def __init__(
        self,
        blobs: Blobs,
        records: Records[JobRecord],
        aliases: Aliases,
        queue: JobQueue,
        announcements: Announcements,
        counts: OutcomeCounts,
        max_attempts: int,
    ) -> None:
        self.records = records
        self.history = History(blobs)
        self._blobs = blobs
        self._aliases = aliases
        self._queue = queue
        self._announcements = announcements
        self._counts = counts
        self._max_attempts = max_attempts
        self.after_promotion: Callable[[str], None] = lambda alias: None
        """Called before a job that names an alias is seen to have succeeded."""

    def accept(self, job: JobRecord) -> None:
        """Record and queue a new job. The caller holds the store's lock."""
        # Marked first, so that there is never an unfinished job which the janitor cannot find.
        self._blobs.write(_mark(job.id), b"")
        self.records.put(job.id, job)
        log.info("job queued", extra=job.log_fields | {"dataset_id": job.dataset_id})
        self._queue.push(job)

    def unfinished_ids(self) -> list[str]:
        """Oldest first. After a crash it may also name jobs that are final, or never came to be."""
        return sorted(filter(is_id, self._blobs.names("unfinished")))

    def unmark(self, job_id: str) -> None:
        self._blobs.delete(_mark(job_id))

    def start(self, job_id: str) -> JobRecord | None:
        """Claim the next attempt, unless the job no longer waits for one."""

        def claimed(job: JobRecord) -> JobRecord | None:
            if job.status != "queued":
                return None
            return job.but(
                status="running",
                phase="starting",
                message=None,
                attempts=job.attempts + 1,
                started_at=datetime.now(UTC),
            )

        attempt = self._change(job_id, claimed)
        if attempt:
            log.info("job started", extra=attempt.log_fields | {"attempt": attempt.attempts})
        return attempt

    def report(self, attempt: JobRecord, iterations: Sequence[Iteration]) -> bool:
        """Record progress. False if the attempt is over: cancelled, or given up on."""
        if not ((job := self._current(attempt)) and _belongs_to(attempt, job)):
            return False
        if not iterations:
            return True
        self.history.append(attempt.id, iterations)
        latest = iterations[-1]
        changed = self._during(attempt, lambda job: job.but(progress=latest, phase=latest.phase))
        return changed is not None

    def succeed(
        self, attempt: JobRecord, model: Path, result: FitResult, iterations: Sequence[Iteration]
    ) -> None:
        """Store the model and the last iterations, and only then say that they are there.

        If the store fails on the way, calling again goes on from where that was.
        """
        job = self._current(attempt)
        if job and job.status == "running" and job.result:
            self.publish(job)
        if not (job and _belongs_to(attempt, job)):
            return
        if model.exists():
            self._blobs.move_in(model_key(attempt.id), model)
        self.history.append(attempt.id, iterations)

        def with_result(job: JobRecord) -> JobRecord:
            job = job.but(result=result, progress=iterations[-1] if iterations else job.progress)
            return job.but(phase="saving") if job.params.alias else _ended(job, "succeeded")

        if (job := self._during(attempt, with_result)) and not job.is_final:
            self.publish(job)

    def publish(self, job: JobRecord) -> None:
        """Finish a job that has its result. Whoever sees it succeeded finds its alias pointed."""
        result = job.result
        if result and (alias := job.params.alias):
            result = self._promoted(job, alias, result)
            self.after_promotion(alias)
        self._change(job.id, lambda job: _ended(job, "succeeded", result=result))

    def _promoted(self, job: JobRecord, alias: str, result: FitResult) -> FitResult:
        """Move the alias, unless the model was refused, and return the result that tells which."""
        verdict = result.promotion
        if verdict is None or verdict.promoted:
            # A refit must not undo a move that someone made while it ran.
            if self._aliases.move(alias, job.id, job.warm_start_id if job.refit_of else None):
                return result
            verdict = Promotion(promoted=False, reason="It was moved or deleted during the refit.")
        with suppress(NotFound):
            self._aliases.change(alias, lambda own: own.datasets.update({job.id: job.dataset_id}))
        warning = f"The alias {alias} was not moved to this model. {verdict.reason}"
        return result.model_copy(
            update={"promotion": verdict, "warnings": [warning, *result.warnings]}
        )

    def fail(self, attempt: JobRecord, error: JobError) -> None:
        self._during(attempt, lambda job: _ended(job, "failed", error=error), urgent=True)

    def cancel(self, job_id: str) -> None:
        """Its worker, if it has one, notices at its next report."""

        def cancelled(job: JobRecord) -> JobRecord | None:
            return None if job.result else _ended(job, "cancelled")

        if self._change(job_id, cancelled, urgent=True):
            self._queue.withdraw(job_id)

    def hand_back(self, attempt: JobRecord, cause: str) -> None:
        """Queue a job again whose attempt ended through no fault of its own."""
        self._during(attempt, lambda job: _requeued(job, cause))

    def crashed(self, attempt: JobRecord, cause: str, remedy: str = _MORE_MEMORY) -> None:
        """Queue a job again whose process died, unless that has happened too often."""

        def counted(job: JobRecord) -> JobRecord:
            job = job.but(crashes=job.crashes + 1)
            if job.crashes < self._max_attempts:
                return _requeued(job, cause)
            detail = (
                f"The job was given up after {job.crashes} attempts that died; in the last, "
                f"{cause}. {remedy}"
            )
            return _ended(job, "failed", error=JobError(code="worker_died", detail=detail))

        self._during(attempt, counted)

    def _current(self, attempt: JobRecord) -> JobRecord | None:
        with suppress(NotFound):
            return self.records.get(attempt.id)
        return None

    def _during(
        self, attempt: JobRecord, change: Transition, urgent: bool = False
    ) -> JobRecord | None:
        return self._change(
            attempt.id, lambda job: change(job) if _belongs_to(attempt, job) else None, urgent
        )

    def _change(self, job_id: str, change: Transition, urgent: bool = False) -> JobRecord | None:
        try:
            job = self.records.update(
                job_id, lambda job: None if job.is_final else change(job), urgent=urgent
            )
        except NotFound:
            return None
        if job is None:
            return None
        if job.is_final:
            self._counts.add(job)
        self._announcements.announce(job_id)
        if job.is_final:
            with suppress(Unavailable):  # The change stands; recovery drops a stale mark.
                self.unmark(job_id)
            cause = job.error and job.error.detail
            log.info(f"job {job.status}", extra=job.log_fields | {"cause": cause})
        elif job.status == "queued":
            self._queue.push(job, at_front=True)
            log.warning("job queued again", extra=job.log_fields | {"cause": job.message})
        return job


def _mark(job_id: str) -> str:
    return f"unfinished/{job_id}"


def _belongs_to(attempt: JobRecord, job: JobRecord) -> bool:
    return job.status == "running" and job.attempts == attempt.attempts and job.result is None


def _requeued(job: JobRecord, cause: str) -> JobRecord:
    message = f"Attempt {job.attempts} was interrupted: {cause}."
    return job.but(status="queued", phase="queued", message=message)


def _ended(job: JobRecord, status: FinalStatus, **changes: Any) -> JobRecord:
    now = datetime.now(UTC)
    return job.but(status=status, phase="done", message=None, finished_at=now, **changes)
