"""Deleting datasets and jobs, unless they are in use.

The record goes first, under the store's lock, so that nothing can come to refer to it between the
check and the deletion. With that the thing is deleted, whatever fails next: files that a crash or
an outage leaves behind are found by `remove_orphans`, and a key that names nothing is free.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

from rankfill.errors import Conflict, NotFound, Unavailable, Unreadable
from rankfill.service.announcements import Announcements
from rankfill.service.catalog.aliases import Aliases
from rankfill.service.catalog.datasets import Datasets, matrix_key
from rankfill.service.jobs.record import JobRecord, model_key
from rankfill.service.jobs.states import JobStates
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.idempotency import free_key
from rankfill.service.storage.ids import first_id_at, is_id

log = logging.getLogger(__name__)

# A younger file may belong to a record that is about to be written.
_ORPHAN_SECONDS = 3600
_MOST_NAMED = 5


class Removal:
    def __init__(
        self,
        blobs: Blobs,
        datasets: Datasets,
        aliases: Aliases,
        states: JobStates,
        announcements: Announcements,
    ) -> None:
        self._blobs = blobs
        self._datasets = datasets
        self._aliases = aliases
        self._states = states
        self._jobs = states.records
        self._announcements = announcements
        self._dataset_of_job: dict[str, str] = {}

    def delete_dataset(self, dataset_id: str) -> None:
        # The first look reads every job, which is too slow to do under the lock.
        self._check_dataset_unused(dataset_id)
        digest = None
        with self._blobs.locked():
            with suppress(Unreadable):  # A damaged record can be deleted too.
                digest = self._datasets.records.get(dataset_id).idempotency_digest
            self._check_dataset_unused(dataset_id)
            self._datasets.records.delete(dataset_id)
            with suppress(Unavailable):
                free_key(self._blobs, digest)
        with suppress(Unavailable):
            self._blobs.delete(matrix_key(dataset_id))
        log.info("dataset deleted", extra={"dataset_id": dataset_id})

    def delete_job(self, job_id: str) -> None:
        job = None
        with self._blobs.locked():
            with suppress(Unreadable):
                job = self._jobs.get(job_id)
            self._check_job_unused(job_id, job)
            self._jobs.delete(job_id)
            with suppress(Unavailable):
                free_key(self._blobs, job.idempotency_digest if job else None)
        self._announcements.announce(job_id)
        log.info("job deleted", extra={"job_id": job_id})
        with suppress(Unavailable):
            self._blobs.delete(model_key(job_id))
            self._states.history.delete(job_id, job.last_seq if job else 0)
        if job and job.imported:  # Its dataset came with it, and stays only for another job.
            with suppress(Conflict, NotFound, Unavailable):
                self.delete_dataset(job.dataset_id)

    def delete_jobs_finished_before(self, moment: float) -> None:
        """Those that are in use stay."""
        first_to_stay = first_id_at("job", moment)
        for job in self._jobs.each(name for name in self._jobs.names() if name < first_to_stay):
            if (job.finished_at or datetime.now(UTC)).timestamp() < moment:
                with suppress(Conflict, NotFound):
                    self.delete_job(job.id)

    def remove_orphans(self) -> None:
        for prefix, owners in (
            ("matrices", self._datasets.records),
            ("models", self._jobs),
            ("iterations", self._jobs),
        ):
            files = self._blobs.names(prefix, older_than=_ORPHAN_SECONDS)
            recorded = set(owners.names())
            for file in files:
                owner = file.partition(".")[0]
                if is_id(owner) and owner not in recorded:
                    self._blobs.delete(f"{prefix}/{file}")

    def _check_dataset_unused(self, dataset_id: str) -> None:
        job_ids, known = self._jobs.names(), self._dataset_of_job
        self._dataset_of_job = found = {name: known[name] for name in job_ids if name in known}
        for job in self._jobs.each([name for name in job_ids if name not in found]):
            found[job.id] = job.dataset_id
        if users := [name for name in job_ids if found.get(name) == dataset_id]:
            raise Conflict(
                f"Dataset {dataset_id} is in use by {_listed('job', 'jobs', users)}: a model needs "
                "its dataset's entries. Delete those jobs first.",
                code="dataset_in_use",
            )

    def _check_job_unused(self, job_id: str, job: JobRecord | None) -> None:
        if job and not job.is_final:
            raise Conflict(
                f"Job {job_id} is {job.status}. Cancel it, or let it finish, before deleting it.",
                code="job_not_finished",
            )
        if aliases := self._aliases.by_model().get(job_id):
            raise Conflict(
                f"The model of job {job_id} is in use by {_listed('alias', 'aliases', aliases)}. "
                "Point the alias at another model, or delete it, first.",
                code="model_in_use",
            )
        others = self._jobs.each(self._states.unfinished_ids())
        fitting = (job for job in others if not (job.is_final or job.result))
        if users := [job.id for job in fitting if job.warm_start_id == job_id]:
            raise Conflict(
                f"The model of job {job_id} is in use as the warm start of "
                f"{_listed('job', 'jobs', users)}. Wait for that to finish, or cancel it.",
                code="model_in_use",
            )


def _listed(singular: str, plural: str, names: Sequence[str]) -> str:
    rest = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"{singular if len(names) == 1 else plural} {', '.join(names[:_MOST_NAMED])}{rest}"
