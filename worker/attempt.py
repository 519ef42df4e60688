"""One attempt at a job: load its inputs, watch the horse, and record how it ends."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import monotonic

from rankfill.dataset import Dataset
from rankfill.errors import Unavailable
from rankfill.fitting import fit
from rankfill.model import Model
from rankfill.schemas.records import JobError
from rankfill.schemas.results import FitResult, Iteration
from rankfill.service.jobs.memory import check_memory, memory_budget
from rankfill.service.jobs.record import JobRecord
from rankfill.service.settings import Settings
from rankfill.service.storage.disk import disk_errors
from rankfill.service.store import Store
from rankfill.stored.array_file import write_arrays
from worker.horse import Died, Horse, as_job_error

log = logging.getLogger(__name__)

# Progress is stored, and a cancellation noticed, this often. A quicker job is stored only once.
_REPORT_SECONDS = 0.2


class Attempt:
    def __init__(
        self, settings: Settings, store: Store, job: JobRecord, stopping: Callable[[], bool]
    ) -> None:
        self._settings = settings
        self._store = store
        self._ledger = store.ledger
        self._job = job
        self._stopping = stopping
        self._timeout = job.params.timeout_seconds or settings.job_timeout_seconds
        self._deadline = monotonic() + self._timeout
        self._unreported: list[Iteration] = []

    def run(self) -> None:
        """A failure that would recur ends the job; any other leads to another attempt."""
        try:
            self._run()
        except Unavailable as error:
            log.warning(error.detail)
            self._ledger.crashed(self._job, "the store did not answer")
        except Exception as error:
            self._ledger.fail(self._job, as_job_error(error))

    def _run(self) -> None:
        job, datasets = self._job, self._store.datasets
        check_memory(datasets.get(job.dataset_id), job.params, memory_budget(self._settings))
        dataset = datasets.load(job.dataset_id)
        start = self._store.models.read(job.warm_start_id).model if job.warm_start_id else None
        earlier = self._ledger.history.last_seq(job.id, at_least=job.last_seq)
        with self._store.scratch() as folder:
            model_file = folder / "model"
            with Horse(partial(self._fit, dataset, start, earlier, model_file)) as horse:
                self._watch(horse, model_file)

    def _fit(
        self,
        dataset: Dataset,
        start: Model | None,
        earlier: int,
        model_file: Path,
        send: Callable[[Iteration], None],
    ) -> FitResult:
        """Runs in the horse. `seq` goes on from the `earlier` attempts' iterations."""

        def on_iteration(iteration: Iteration) -> None:
            send(iteration.model_copy(update={"seq": earlier + iteration.seq}))

        model = fit(dataset, self._job.params, on_iteration=on_iteration, warm_start=start)
        with disk_errors():
            write_arrays(model_file, model.to_arrays())
        return model.result

    def _watch(self, horse: Horse, model_file: Path) -> None:
        job, ledger = self._job, self._ledger
        while True:
            for report in horse.reports(min(_REPORT_SECONDS, self._deadline - monotonic())):
                match report:
                    case Iteration():
                        self._unreported.append(report)
                    case FitResult():
                        return ledger.succeed(job, model_file, report, self._unreported)
                    case JobError():
                        self._report()
                        return ledger.fail(job, report)
                    case Died():
                        self._report()
                        return ledger.crashed(job, f"its work horse {report.how}")
            if not self._report():
                return None
            if self._stopping():
                horse.stop()
                return ledger.hand_back(job, "its worker was stopped")
            if monotonic() >= self._deadline:
                horse.stop()
                detail = (
                    f"The job ran past its timeout of {self._timeout:g} seconds. Raise "
                    "timeout_seconds, or lower the rank or max_iterations."
                )
                return ledger.fail(job, JobError(code="timeout", detail=detail))

    def _report(self) -> bool:
        """False once the job is no longer ours. The fit goes on through an outage of the store."""
        with suppress(Unavailable):
            still_ours = self._ledger.report(self._job, self._unreported)
            self._unreported = []
            return still_ours
        return True
