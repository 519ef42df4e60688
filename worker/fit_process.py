"""The child process that fits, and does nothing else.

It touches neither Redis nor the store, so killing it is safe at any moment, and that is how
cancelling and timeouts stop a fit at once. It reports over a pipe, in JSON.

A fork starts in milliseconds, with the kernels and the data already in place. Where a fork is not
safe, a fresh interpreter runs this module and reads its task from files.

A new process pays for each page of memory that it first touches, which doubles the time of a small
fit. So after a quick fit it stays, and reads the next small task from files too.
"""

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from time import monotonic
from typing import NoReturn

from pydantic import BaseModel

from rankfill.errors import RankfillError
from rankfill.numerics import seating
from rankfill.schemas.records import JobError
from rankfill.schemas.results import FitResult, Iteration
from rankfill.service.logs import configure_logging
from rankfill.service.processes import describe_exit, die_with
from rankfill.service.settings import Settings
from worker.fit_task import FitTask

log = logging.getLogger(__name__)

# A signal to the whole process group is the worker's to act on.
_WORKERS_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# A longer fit may leave its process holding much memory, and hardly feels the cost of a new one.
_QUICK_SECONDS = 1


class CannotStart(Exception):
    """The system has refused another process or pipe. The message is its reason."""


class Died(BaseModel):
    """The process ended without a word."""

    how: str


Report = Iteration | FitResult | JobError | Died
_KINDS: tuple[type[Report], ...] = (Iteration, FitResult, JobError)


def _forks(settings: Settings) -> bool:
    """On macOS the BLAS is Accelerate, which is not safe in a forked child once it has run."""
    if settings.fit_start == "auto":
        return sys.platform == "linux"
    return settings.fit_start == "fork"


class FitProcess:
    """A worker has one child at a time, which is started when a task needs it."""

    _pipe: Connection

    def __init__(self, settings: Settings) -> None:
        self._forks = _forks(settings)
        self._pid: int | None = None
        self._was_quick = False

    @contextmanager
    def running(self, task: FitTask) -> Iterator[None]:
        """The task does not outlast the block."""
        self._was_quick = False
        try:
            if not (task.is_small and self._hand_over(task)):
                self._start(task)
            yield
        finally:
            if not (task.is_small and self._was_quick):
                self.stop()

    def reports(self, seconds: float) -> Iterator[Report]:
        """What it says in the coming seconds. Anything but an iteration is its last word."""
        deadline = monotonic() + seconds
        while (left := deadline - monotonic()) > 0 and self._pipe.poll(left):
            try:
                message = self._pipe.recv_bytes()
            except (EOFError, OSError):
                yield Died(how=describe_exit(self.stop()))
                return
            report = _KINDS[message[0]].model_validate_json(message[1:])
            self._was_quick = isinstance(report, FitResult) and report.fit_seconds < _QUICK_SECONDS
            yield report

    def stop(self) -> int:
        """Kill it, unless it has ended, and return its exit code."""
        if (pid := self._pid) is None:
            return 0
        self._pid = None
        os.kill(pid, signal.SIGKILL)
        self._pipe.close()
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

    def _hand_over(self, task: FitTask) -> bool:
        """False if no child is waiting, as when it was killed for its memory."""
        if self._pid is None:
            return False
        task.save()
        try:
            self._pipe.send_bytes(bytes(task.folder))
        except OSError:
            return False
        return True

    def _start(self, task: FitTask) -> None:
        self.stop()
        if not self._forks:
            task.save()
        try:
            self._pipe, theirs = Pipe()
            with theirs:
                self._pid = self._fork(task, theirs) if self._forks else _spawn(task.folder, theirs)
        except OSError as error:
            raise CannotStart(error.strerror) from error

    def _fork(self, task: FitTask, theirs: Connection) -> int:
        parent = os.getpid()
        if (pid := os.fork()) == 0:
            self._pipe.close()
            _live(task, theirs, parent)
        return pid


def _spawn(folder: Path, pipe: Connection) -> int:
    # Not `subprocess`, which forks first on macOS.
    os.set_inheritable(pipe.fileno(), True)
    arguments = [str(folder), str(pipe.fileno()), str(os.getpid())]
    command = [sys.executable, "-P", "-m", __name__, *arguments]
    return os.posix_spawn(sys.executable, command, os.environ, setsigmask=_WORKERS_SIGNALS)


def as_job_error(error: Exception) -> JobError:
    if isinstance(error, RankfillError):
        return JobError(code=error.code, detail=error.detail)
    if isinstance(error, MemoryError):
        detail = "The worker ran out of memory. Lower the rank, or give the workers more."
        return JobError(code="not_enough_memory", detail=detail)
    log.error("a job failed unexpectedly", exc_info=error)
    return JobError(
        code="solver_error",
        detail=f"The fit failed with {type(error).__name__}: {error}. Try another method or rank; "
        "the worker's log has the traceback.",
    )


def _live(task: FitTask | Path, pipe: Connection, parent: int) -> NoReturn:
    """The whole life of the child, from its first task or the folder that holds it."""

    def send(report: Report) -> None:
        pipe.send_bytes(bytes([_KINDS.index(type(report))]) + report.model_dump_json().encode())

    try:
        die_with(parent)
        for number in _WORKERS_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        # Should memory run out, the kernel had better kill the fit than the worker or the API.
        with suppress(OSError), open("/proc/self/oom_score_adj", "w") as file:  # noqa: PTH123
            file.write("1000")
        seating.turn_on()
        while True:
            try:
                send((FitTask.load(task) if isinstance(task, Path) else task).run(send))
            except Exception as error:
                send(as_job_error(error))
            task = Path(os.fsdecode(pipe.recv_bytes()))
    finally:
        os._exit(1)


if __name__ == "__main__":
    _, folder, descriptor, worker = sys.argv
    configure_logging(Settings.of())
    _live(Path(folder), Connection(int(descriptor)), int(worker))
