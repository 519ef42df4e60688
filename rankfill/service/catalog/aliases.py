"""Aliases: names that point at models. Writing one is the atomic swap."""

import logging
from datetime import UTC, datetime

from rankfill.errors import Conflict, InvalidInput, NotFound
from rankfill.schemas.records import Alias, Page
from rankfill.service.announcements import Announcements
from rankfill.service.jobs.record import JobRecord
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.ids import is_alias, is_id, quoted
from rankfill.service.storage.records import Records, first_page

log = logging.getLogger(__name__)


def check_alias(name: str) -> None:
    if not is_alias(name):
        raise InvalidInput(
            f"{quoted(name)} cannot be an alias. Use up to 100 letters, digits, '.', '_' and '-', "
            "starting with a letter or a digit, and not in the form of an id.",
            code="invalid_alias",
        )


class Aliases:
    def __init__(
        self, blobs: Blobs, jobs: Records[JobRecord], announcements: Announcements
    ) -> None:
        self._records = Records(blobs, "aliases", Alias, "alias")
        self._blobs = blobs
        self._jobs = jobs
        self._announcements = announcements

    def put(self, name: str, ref: str) -> Alias:
        check_alias(name)
        # Under the lock, the model cannot be deleted between the check and the write.
        with self._blobs.locked():
            alias = Alias(name=name, model_id=self.resolve(ref).id, updated_at=datetime.now(UTC))
            self._records.put(name, alias)
        self._announcements.announce(name)
        log.info("alias set", extra={"alias": name, "job_id": alias.model_id})
        return alias

    def get(self, name: str) -> Alias:
        return self._records.get(name)

    def page(self, limit: int, cursor: str | None = None) -> Page[Alias]:
        names = (name for name in self._records.names() if not cursor or name > cursor)
        return first_page(self._records.each(names), limit, lambda alias: alias.name)

    def delete(self, name: str) -> None:
        self._records.delete(name)
        self._announcements.announce(name)
        log.info("alias deleted", extra={"alias": name})

    def by_model(self) -> dict[str, list[str]]:
        """The names that point at each model, for the models that have any."""
        names: dict[str, list[str]] = {}
        for alias in self._records.each(self._records.names()):
            names.setdefault(alias.model_id, []).append(alias.name)
        return names

    def model_id(self, ref: str) -> str:
        """The job id that a ref, which is one itself or an alias, stands for."""
        try:
            return ref if is_id(ref) else self.get(ref).model_id
        except NotFound:
            raise _no_model(ref) from None

    def resolve(self, ref: str) -> JobRecord:
        """The job whose model a ref names."""
        try:
            job = self._jobs.get(self.model_id(ref))
        except NotFound:
            raise _no_model(ref) from None
        if job.result is None:
            remedy = "Submit it again." if job.is_final else "Wait until it has succeeded."
            raise Conflict(
                f"Job {job.id} has no model: its status is '{job.status}'. {remedy}",
                code="model_not_ready",
            )
        return job


def _no_model(ref: str) -> NotFound:
    return NotFound(
        f"There is no job or alias {quoted(ref)}. It may have been deleted; GET /v1/jobs and "
        "GET /v1/aliases list those there are.",
        code="model_not_found",
    )
