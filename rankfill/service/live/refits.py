"""Refits: jobs that take an alias's log into a new dataset, on request or by its policy."""

from datetime import UTC, datetime

from rankfill.errors import InvalidInput, NotFound, RankfillError, Unavailable
from rankfill.live import events
from rankfill.live.changes import Changes
from rankfill.schemas.records import JobOptions, JobRequest
from rankfill.service.catalog.aliases import Aliases, AliasRecord
from rankfill.service.catalog.datasets import Datasets
from rankfill.service.jobs.admission import Admission
from rankfill.service.jobs.record import JobRecord
from rankfill.service.jobs.states import JobStates
from rankfill.service.live.log import Head
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.ids import new_id
from rankfill.stored.stamps import damage_in


class Refits:
    def __init__(
        self,
        blobs: Blobs,
        aliases: Aliases,
        datasets: Datasets,
        admission: Admission,
        states: JobStates,
    ) -> None:
        self._blobs = blobs
        self._aliases = aliases
        self._datasets = datasets
        self._admission = admission
        self._states = states

    def start(self, name: str, options: JobOptions | None = None) -> JobRecord:
        """A new refit, or the one that is under way. Set options override the last job's."""
        job = self._submit(name, options or JobOptions(), only_if_due=False)
        assert job
        return job

    def start_due(self) -> list[RankfillError]:
        """Refit as the policies say, and return what kept any from it."""
        refusals = []
        for alias in self._aliases.each():
            try:
                if self._is_due(alias) and not self._under_way(alias.name):
                    self._submit(alias.name, JobOptions(), only_if_due=True)
            except (NotFound, Unavailable):
                continue
            except RankfillError as error:
                refusals.append(type(error)(f"Alias {alias.name}: {error.detail}"))
        return refusals

    def take_log_in(self, job: JobRecord) -> None:
        """Make a refit's dataset, unless an earlier attempt has."""
        if not (job.refit_of and job.warm_start_id) or self._datasets.records.has(job.dataset_id):
            return
        parent = self._datasets.records.get(self._aliases.resolve(job.warm_start_id).dataset_id)
        log, changes = self._aliases.log(job.refit_of), Changes()

        def read(head: Head) -> None:
            nonlocal changes
            changes, after = Changes(), parent.log_positions.get(head.id, 0)
            for line in log.lines(head, after):
                if after < line.position <= job.log_positions.get(head.id, 0) and line.event:
                    with damage_in("log"):
                        changes.add(events.decode(line.event))

        log.read(read)
        dataset = changes.applied(self._datasets.load(parent.id))
        if not len(dataset.entries):
            detail = "Every entry has been removed, so there is nothing to fit. Delete the alias."
            raise InvalidInput(detail, code="no_entries")
        self._datasets.check_size(dataset, "With its pending entries the dataset would have")
        record = self._datasets.prepare(
            dataset, parent.read_as, [], parent.own_name, parent.id, job.dataset_id
        )
        record.log_positions = parent.log_positions | job.log_positions
        self._datasets.put(record)

    def _submit(self, name: str, options: JobOptions, only_if_due: bool) -> JobRecord | None:
        with self._blobs.locked():
            alias = self._aliases.record(name)
            if (running := self._under_way(name)) or (only_if_due and not self._is_due(alias)):
                return running
            served, head = self._aliases.resolve(alias.model_id), self._aliases.log(name).head()
            given = {field: getattr(options, field) for field in options.model_fields_set}
            inherited = dict(served.params) | (
                {"promote": alias.policy.promote} if alias.policy else {}
            )
            own = {"dataset_id": new_id("ds"), "warm_start": served.id, "alias": name}
            request = JobRequest.of(**inherited | given | own)
            self._admission.check(request, self._datasets.get(served.dataset_id))
            reached = {head.id: head.end} if head else {}
            job = self._admission.accept(request, refit_of=name, log_positions=reached)
            alias.refitted_at, alias.refitted_to = job.created_at, head.end if head else 0
            alias.datasets[job.id] = job.dataset_id
            self._aliases.records.put(name, alias)
        return job

    def _under_way(self, name: str) -> JobRecord | None:
        jobs = self._states.records.each(self._states.unfinished_ids())
        return next((job for job in jobs if job.refit_of == name and not job.is_final), None)

    def _is_due(self, alias: AliasRecord) -> bool:
        policy = alias.policy
        if not (policy and (policy.refit_after_entries or policy.refit_every_seconds)):
            return False
        head = self._aliases.log(alias.name).head()
        if not (head and (pending := head.pending_for(self._aliases.taken_in(alias.model_id)))):
            return False
        # After a refit that was refused or failed, the same entries are no reason for another.
        fresh = min(pending, head.end - alias.refitted_to)
        waited = datetime.now(UTC) - max(alias.updated_at, alias.refitted_at or alias.updated_at)
        enough, interval = policy.refit_after_entries, policy.refit_every_seconds
        return bool(
            (enough and fresh >= enough) or (interval and waited.total_seconds() >= interval)
        )
