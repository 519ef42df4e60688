"""Aliases: names that point at models. Writing one is the atomic swap."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from pydantic import Field

from rankfill.errors import Conflict, InvalidInput, NotFound, Unavailable, Unreadable
from rankfill.schemas.base import Schema
from rankfill.schemas.live import Policy, ServedModel
from rankfill.schemas.records import Alias, Page
from rankfill.service.announcements import Announcements
from rankfill.service.catalog.datasets import Datasets
from rankfill.service.jobs.record import JobRecord
from rankfill.service.live.log import Log
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.ids import is_alias, is_id, quoted
from rankfill.service.storage.records import Records, first_page

log = logging.getLogger(__name__)

_LONGEST_HISTORY = 100


def check_alias(name: str) -> None:
    if not is_alias(name):
        raise InvalidInput(
            f"{quoted(name)} cannot be an alias. Use up to 100 letters, digits, '.', '_' and '-', "
            "starting with a letter or a digit, and not in the form of an id.",
            code="invalid_alias",
        )


class AliasRecord(Schema):
    name: str
    model_id: str
    updated_at: datetime
    policy: Policy | None = None
    history: list[ServedModel] = Field([])
    datasets: dict[str, str] = Field({})
    """The dataset of each job that `keep` may delete: its models, and refits that were refused."""
    refitted_at: datetime | None = None
    refitted_to: int = 0
    """The end of its log when its last refit was submitted."""


class Aliases:
    def __init__(
        self,
        blobs: Blobs,
        jobs: Records[JobRecord],
        datasets: Datasets,
        announcements: Announcements,
    ) -> None:
        self.records = Records(blobs, "aliases", AliasRecord, "alias")
        self._blobs = blobs
        self._jobs = jobs
        self._datasets = datasets
        self._announcements = announcements

    def put(self, name: str, ref: str) -> Alias:
        alias = self.move(name, ref)
        assert alias
        return self._described(alias)

    def move(self, name: str, ref: str, only_from: str | None = None) -> AliasRecord | None:
        """None if it was to be moved `only_from` a model at which it no longer points."""
        check_alias(name)
        # Under the lock, the model cannot be deleted between the check and the write.
        with self._blobs.locked():
            job, now, alias = self.resolve(ref), datetime.now(UTC), self._readable(name)
            if only_from and (alias is None or alias.model_id not in (only_from, job.id)):
                return None
            if alias is None:
                if not self.records.has(name):
                    self.log(name).delete()  # What a deletion that was cut short has left.
                alias = AliasRecord(name=name, model_id=job.id, updated_at=now)
            elif not alias.history and self._jobs.has(alias.model_id):
                self._note(alias, self._jobs.get(alias.model_id), alias.updated_at)
            alias.model_id, alias.updated_at = job.id, now
            self._note(alias, job, now)
            self.records.put(name, alias)
        self._announcements.announce(name)
        log.info("alias set", extra={"alias": name, "job_id": alias.model_id})
        return alias

    def change(self, name: str, edit: Callable[[AliasRecord], object]) -> AliasRecord:
        """Edit anything but the model that it points at."""
        with self._blobs.locked():
            edit(alias := self.record(name))
            self.records.put(name, alias)
        return alias

    def record(self, name: str) -> AliasRecord:
        return self.records.get(name)

    def log(self, name: str) -> Log:
        return Log(self._blobs, name)

    def get(self, name: str) -> Alias:
        return self._described(self.record(name))

    def each(self) -> Iterator[AliasRecord]:
        return self.records.each(self.records.names())

    def page(self, limit: int, cursor: str | None = None) -> Page[Alias]:
        names = (name for name in self.records.names() if not cursor or name > cursor)
        aliases = map(self._described, self.records.each(names))
        return first_page(aliases, limit, lambda alias: alias.name)

    def delete(self, name: str) -> None:
        """Its log goes with it."""
        self.records.delete(name)
        self._announcements.announce(name)
        with suppress(Unavailable):
            self.log(name).delete()
        log.info("alias deleted", extra={"alias": name})

    def taken_in(self, model_id: str) -> dict[str, int]:
        """How far the model's dataset has taken in each log."""
        return self._datasets.records.get(self._jobs.get(model_id).dataset_id).log_positions

    def by_model(self) -> dict[str, list[str]]:
        """The names that point at each model, for the models that have any."""
        names: dict[str, list[str]] = {}
        for alias in self.each():
            names.setdefault(alias.model_id, []).append(alias.name)
        return names

    def model_id(self, ref: str) -> str:
        """The job id that a ref, which is one itself or an alias, stands for."""
        try:
            return ref if is_id(ref) else self.record(ref).model_id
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

    def _readable(self, name: str) -> AliasRecord | None:
        with suppress(NotFound, Unreadable):  # Pointing a damaged alias anew mends it.
            return self.record(name)
        return None

    def _note(self, alias: AliasRecord, job: JobRecord, since: datetime) -> None:
        alias.datasets[job.id] = job.dataset_id
        if not alias.history or alias.history[-1].model_id != job.id:
            entries = self._datasets.get(job.dataset_id).entries
            served = ServedModel(model_id=job.id, since=since, entries=entries, **_scores(job))
            alias.history = [*alias.history, served][-_LONGEST_HISTORY:]

    def _described(self, alias: AliasRecord) -> Alias:
        pending = 0
        with suppress(NotFound, Unreadable):  # It has moved on, or must not hide the others.
            if head := self.log(alias.name).head():
                pending = head.pending_for(self.taken_in(alias.model_id))
        shown = {name: value for name, value in alias if name in Alias.model_fields}
        return Alias(**shown, pending=pending)


def _scores(job: JobRecord) -> dict[str, Any]:
    """On its own holdout, or else on the one by which it was promoted."""
    result = job.result
    assert result
    compared = result.promotion.comparisons if result.promotion else []
    return (
        {comparison.measure: comparison.new for comparison in compared}
        | ({"rmse": result.holdout.rmse} if result.holdout else {})
        | ({"ndcg": result.ranking.ndcg} if result.ranking else {})
    )


def _no_model(ref: str) -> NotFound:
    return NotFound(
        f"There is no job or alias {quoted(ref)}. It may have been deleted; GET /v1/jobs and "
        "GET /v1/aliases list those there are.",
        code="model_not_found",
    )
