"""What a policy's `keep` deletes, and what it would leave of a row that is to be erased."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress

import orjson

from rankfill.errors import Conflict, NotFound, RankfillError, Unreadable
from rankfill.live import events
from rankfill.schemas.live import Holder
from rankfill.service.catalog.aliases import Aliases, AliasRecord
from rankfill.service.catalog.datasets import Datasets
from rankfill.service.catalog.removal import Removal
from rankfill.service.jobs.record import JobRecord
from rankfill.service.live.log import SEGMENTS, Head, Line, Log
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.records import Records

# Of the events that are dropped, the latest keep their idempotency keys.
_KEPT_KEYS = 1000
# A younger segment may belong to a head that is about to be written.
_ORPHAN_SECONDS = 600
_ERASURE = b'["remove",'


class Keeping:
    def __init__(
        self,
        blobs: Blobs,
        aliases: Aliases,
        datasets: Datasets,
        jobs: Records[JobRecord],
        removal: Removal,
    ) -> None:
        self._blobs = blobs
        self._aliases = aliases
        self._datasets = datasets
        self._jobs = jobs
        self._removal = removal

    def prune(self, name: str) -> None:
        """Delete the alias's surplus models, their datasets, and the log that no model needs."""
        alias = self._aliases.record(name)
        if not (alias.policy and alias.policy.keep):
            return
        surplus = self._surplus(alias, alias.policy.keep)
        gone = {job_id for job_id in surplus if self._delete(job_id, alias.datasets[job_id])}

        def forget(alias: AliasRecord) -> None:
            alias.datasets = {job: own for job, own in alias.datasets.items() if job not in gone}
            for served in alias.history:
                served.deleted |= served.model_id in gone

        self._trim_log(self._aliases.change(name, forget) if gone else alias)

    def prune_all(self) -> None:
        for name in self._aliases.records.names():
            self.prune_if_possible(name)

    def prune_if_possible(self, name: str) -> None:
        """The janitor tries again."""
        with suppress(RankfillError):
            self.prune(name)

    def remove_orphans(self) -> None:
        old = self._blobs.names(SEGMENTS, older_than=_ORPHAN_SECONDS)
        heads = (self._aliases.log(name).head() for name in self._aliases.records.names())
        with suppress(Unreadable):  # Which segments a damaged head names is not known.
            named = (
                {segment.name for head in heads if head for segment in head.segments} if old else ()
            )
            for name in old:
                if name not in named:
                    self._blobs.delete(f"{SEGMENTS}/{name}")

    def holders(self, name: str, row: str) -> list[Holder]:
        """What will still hold the row's id after a refit of the alias with `keep: 1`."""
        others = [other for other in self._aliases.each() if other.name != name]
        alias, jobs = self._aliases.record(name), list(self._jobs.each(self._jobs.names()))
        own = {alias.model_id, *alias.datasets} - {other.model_id for other in others}
        staying = {job.id: job.dataset_id for job in jobs if job.id not in own}
        going = {job.dataset_id for job in jobs if job.id in own} - set(staying.values())
        datasets = [id for id in self._datasets.records.names() if id not in going]
        holding = [id for id in datasets if self._holds(id, row)]
        models = [job_id for job_id, dataset_id in staying.items() if dataset_id in holding]
        aliases = [
            other.name
            for other in others
            if other.model_id in models or _mentions(self._aliases.log(other.name), row)
        ]
        return [
            *(Holder(kind="alias", id=id) for id in aliases),
            *(Holder(kind="job", id=id) for id in models),
            *(Holder(kind="dataset", id=id) for id in holding),
        ]

    def _surplus(self, alias: AliasRecord, keep: int) -> list[str]:
        """All but the latest that it has served, and a refusal that has not been outdated."""
        served = [one.model_id for one in reversed(alias.history) if not one.deleted]
        kept = list(dict.fromkeys([alias.model_id, *served]))[:keep]
        newest = max(alias.datasets, default=None)
        return [
            job for job in alias.datasets if job not in kept and (job != newest or job in served)
        ]

    def _delete(self, job_id: str, dataset_id: str) -> bool:
        """False while the job is in use. Its dataset stays if another job has it."""
        try:
            with suppress(NotFound):
                self._removal.delete_job(job_id)
        except Conflict:
            return False
        with suppress(Conflict, NotFound):
            self._removal.delete_dataset(dataset_id)
        return True

    def _trim_log(self, alias: AliasRecord) -> None:
        """Every model that is left can be moved back to, so the oldest decides what must stay."""
        log = self._aliases.log(alias.name)
        if (head := log.head()) is None:
            return
        positions = {}
        for job_id in {alias.model_id, *(served.model_id for served in alias.history)}:
            with suppress(NotFound):
                positions[job_id] = self._aliases.taken_in(job_id).get(head.id, 0)
        start, served_to = min(positions.values()), positions[alias.model_id]
        if start <= head.start and served_to == head.erased_to:
            return
        datasets = {self._jobs.get(job_id).dataset_id for job_id in positions}

        def kept(lines: Iterator[Line]) -> Iterator[Line]:
            keys, later = deque[Line](maxlen=_KEPT_KEYS), []
            for line in lines:
                if line.position > start:
                    later.append(line)
                elif line.key:
                    keys.append(line._replace(event=b""))
            yield from keys
            yield from self._without_erased(later, served_to, datasets)

        log.rewrite(kept, start=max(start, head.start), erased_to=served_to)

    def _without_erased(self, lines: list[Line], up_to: int, datasets: set[str]) -> list[Line]:
        """An erasure that the served model has taken in stays only for a model that has the row."""
        erased, kept = set[str](), []
        for line in reversed(lines):
            if (
                line.position <= up_to
                and line.event
                and (erased or line.event.startswith(_ERASURE))
            ):
                event: events.Event | None = events.decode(line.event)
                is_needed = False
                if isinstance(event, events.Removed) and event.col is None:
                    erased.add(event.row)
                    is_needed = any(self._holds(dataset, event.row) for dataset in datasets)
                if event and not is_needed:
                    event = events.without_rows(event, erased)
                line = line._replace(event=events.encode(event) if event else b"")
            kept.append(line)
        return kept[::-1]

    def _holds(self, dataset_id: str, row: str) -> bool:
        with suppress(NotFound, Unreadable):
            return row in self._datasets.load(dataset_id).row_ids.names
        return False


def _mentions(log: Log, row: str) -> bool:
    found, quoted = False, orjson.dumps(row)

    def search(head: Head) -> None:
        nonlocal found
        lines = (line.event for line in log.lines(head, 0))
        likely = (event for event in lines if quoted in event or event.startswith(b'["describe"'))
        found = any(row in events.rows_in(events.decode(event)) for event in likely)

    log.read(search)
    return found
