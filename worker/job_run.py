"""One run of a job: load its inputs, watch the fit's process, and record how it ends."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from time import monotonic, sleep
from typing import TypeVar

from rankfill.errors import NotFound, Unavailable
from rankfill.schemas.records import JobError
from rankfill.schemas.results import FitResult, Iteration
from rankfill.service.jobs.memory import engine_for, memory_budget
from rankfill.service.jobs.record import JobRecord
from rankfill.service.settings import Settings
from rankfill.service.store import Store
from worker.fit_process import CannotStart, Died, FitProcess, as_job_error
from worker.fit_task import FitTask, Instructions

log = logging.getLogger(__name__)

T = TypeVar("T")

# A cancellation is noticed, and progress stored, this often. A quicker job is stored only once.
_TICK_SECONDS = 0.2
# Below the time after which recovery takes a job without heartbeat or progress for lost.
_LONGEST_REPORT_GAP_SECONDS = 2.0


class _Stopped(Exception):
    """The worker has been told to stop."""


class JobRun:
    def __init__(
        self, settings: Settings, store: Store, job: JobRecord, stopping: Callable[[], bool]
    ) -> None:
        self._settings = settings
        self._store = store
        self._states = store.states
        self._job = job
        self._stopping = stopping
        self._timeout = job.params.timeout_seconds or settings.job_timeout_seconds
        self._deadline = monotonic() + self._timeout
        self._unreported: list[Iteration] = []
        self._report_gap = self._next_report = 0.0

    def run(self, process: FitProcess) -> None:
        """A process that dies or cannot start leads to another attempt; an error ends the job."""
        job, states = self._job, self._states
        try:
            with self._store.scratch() as folder:
                task = self._despite_outage(self._task, folder)
                with process.running(task):
                    ending = self._watch(process)
                if ending is not None:
                    self._despite_outage(self._record, ending, task.model_file)
        except _Stopped:
            states.hand_back(job, "its worker was stopped")
        except CannotStart as error:
            remedy = "Give the worker more memory, or raise its limits on processes and open files."
            states.crashed(job, f"its worker could not start a process ({error})", remedy)
        except Exception as error:
            states.fail(job, as_job_error(error))

    def _task(self, folder: Path) -> FitTask:
        job, store = self._job, self._store
        store.refits.take_log_in(job)
        info, budget = store.datasets.get(job.dataset_id), memory_budget(self._settings)
        # The fit's process finds the scheduler in its environment.
        engine = engine_for(info, job.params, budget, self._settings)
        rival = self._rival()
        told = Instructions(
            params=job.params.model_copy(update={"engine": engine}),
            last_seq=self._states.history.last_seq(job.id, at_least=job.last_seq),
            served_params=rival and rival.params,
            is_refit=job.refit_of is not None,
        )
        model = cache(lambda model_id: model_id and store.models.read(model_id).model)
        models = model(job.warm_start_id), model(rival and rival.id)
        return FitTask(folder, told, store.datasets.load(job.dataset_id), *models)

    def _rival(self) -> JobRecord | None:
        """The job whose model this one's must be no worse than."""
        params = self._job.params
        with suppress(NotFound):
            if params.alias and params.promote == "if_no_worse":
                return self._store.aliases.resolve(params.alias)
        return None

    def _watch(self, process: FitProcess) -> FitResult | JobError | Died | None:
        """How the fit ends, or None once the job is no longer ours."""
        while True:
            for report in process.reports(min(_TICK_SECONDS, self._deadline - monotonic())):
                if not isinstance(report, Iteration):
                    return report
                self._unreported.append(report)
            if not self._report():
                return None
            if self._stopping():
                raise _Stopped
            if monotonic() >= self._deadline:
                detail = (
                    f"The job ran past its timeout of {self._timeout:g} seconds. Raise "
                    "timeout_seconds, or lower the rank or max_iterations."
                )
                return JobError(code="timeout", detail=detail)

    def _report(self) -> bool:
        """False once the job is no longer ours. The fit goes on through an outage of the store."""
        started = monotonic()
        due = self._unreported if started >= self._next_report else []
        still_ours = True
        with suppress(Unavailable):
            still_ours = self._states.report(self._job, due)
            self._unreported = self._unreported[len(due) :]
        if due:
            # Some stores take one write a second to a key, and a cancellation must get its turn.
            # So slow writes widen the gap to thrice their time, and it narrows only by degrees.
            gap = max(3 * (monotonic() - started), 0.9 * self._report_gap)
            self._report_gap = min(gap, _LONGEST_REPORT_GAP_SECONDS)
            self._next_report = monotonic() + self._report_gap
        return still_ours

    def _record(self, ending: FitResult | JobError | Died, model_file: Path) -> None:
        job, states = self._job, self._states
        if isinstance(ending, FitResult):
            states.succeed(job, model_file, ending, self._unreported)
            return
        states.report(job, self._unreported)
        if isinstance(ending, Died):
            states.crashed(job, f"the process of its fit {ending.how}")
        else:
            states.fail(job, ending)

    def _despite_outage(self, step: Callable[..., T], *arguments: object) -> T:
        """Repeat a step while the store is away: that is no fault of the job's."""
        give_up = monotonic() + self._settings.store_outage_seconds
        told = False
        while True:
            try:
                return step(*arguments)
            except Unavailable as error:
                if self._stopping():
                    raise _Stopped from error
                if monotonic() >= give_up:
                    raise
                if not told:
                    log.warning("job waiting for the store", extra={"cause": error.detail})
                told = True
            sleep(_TICK_SECONDS)
