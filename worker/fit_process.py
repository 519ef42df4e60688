"""The child process that does one fit and nothing else.

It touches neither Redis nor the store, so killing it is safe at any moment, and that is how
cancelling and timeouts stop a fit at once. It reports over a pipe, in JSON.

A fork starts in milliseconds, with the kernels and the data already in place. Where a fork is not
safe, a fresh interpreter runs this module and reads its task from files.
"""

import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from time import monotonic
from typing import NoReturn, Self

from pydantic import BaseModel

from rankfill.errors import RankfillError
from rankfill.schemas.records import JobError
from rankfill.schemas.results import FitResult, Iteration
from rankfill.service.logs import configure_logging
from rankfill.service.processes import describe_exit, die_with
from rankfill.service.settings import Settings
from worker.fit_task import FitTask

log = logging.getLogger(__name__)

# A signal to the whole process group is the worker's to act on.
_WORKERS_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class CannotStart(Exception):
    """The system has refused another process or pipe. The message is its reason."""


class Died(BaseModel):
    """The process ended without a word."""

    how: str


Report = Iteration | FitResult | JobError | Died
_KINDS: tuple[type[Report], ...] = (Iteration, FitResult, JobError)


def forks(settings: Settings) -> bool:
    """On macOS the BLAS is Accelerate, which is not safe in a forked child once it has run."""
    if settings.fit_start == "auto":
        return sys.platform == "linux"
    return settings.fit_start == "fork"


class FitProcess:
    def __init__(self, task: FitTask, *, fork: bool) -> None:
        if not fork:
            task.save()
        try:
            self._pipe, theirs = Pipe(duplex=False)
            with theirs:
                pid = self._fork(task, theirs) if fork else _spawn(task.folder, theirs)
        except OSError as error:
            raise CannotStart(error.strerror) from error
        self._pid: int | None = pid

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._pipe.close()

    def reports(self, seconds: float) -> Iterator[Report]:
        """What it says in the coming seconds. Anything but an iteration is its last word."""
        deadline = monotonic() + seconds
        while (left := deadline - monotonic()) > 0 and self._pipe.poll(left):
            try:
                message = self._pipe.recv_bytes()
            except (EOFError, OSError):
                yield Died(how=describe_exit(self.stop()))
                return
            yield _KINDS[message[0]].model_validate_json(message[1:])

    def stop(self) -> int:
        """Kill it, unless it has ended, and return its exit code."""
        if (pid := self._pid) is None:
            return 0
        self._pid = None
        os.kill(pid, signal.SIGKILL)
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

    def _fork(self, task: FitTask, theirs: Connection) -> int:
        parent = os.getpid()
        if (pid := os.fork()) == 0:
            self._pipe.close()
            _run(lambda: task, theirs, parent)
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


def _run(task: Callable[[], FitTask], pipe: Connection, parent: int) -> NoReturn:
    """The whole life of the child."""

    def send(report: Report) -> None:
        pipe.send_bytes(bytes([_KINDS.index(type(report))]) + report.model_dump_json().encode())

    try:
        die_with(parent)
        for number in _WORKERS_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        # Should memory run out, the kernel had better kill the fit than the worker or the API.
        with suppress(OSError), open("/proc/self/oom_score_adj", "w") as file:  # noqa: PTH123
            file.write("1000")
        try:
            send(task().run(send))
        except Exception as error:
            send(as_job_error(error))
        os._exit(0)
    finally:
        os._exit(1)


if __name__ == "__main__":
    _, folder, descriptor, worker = sys.argv
    configure_logging(Settings.of())
    _run(lambda: FitTask.load(Path(folder)), Connection(int(descriptor)), int(worker))
