"""The work horse: a forked child that does one fit and nothing else.

It touches neither Redis nor the store, so killing it is safe at any moment, and that is how
cancelling and timeouts stop a fit at once. It reports over a pipe, in JSON.
"""

import logging
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from time import monotonic
from typing import NoReturn, Self

from pydantic import BaseModel

from rankfill.errors import RankfillError
from rankfill.schemas.records import JobError
from rankfill.schemas.results import FitResult, Iteration
from rankfill.service.processes import describe_exit, die_with

log = logging.getLogger(__name__)

Work = Callable[[Callable[[Iteration], None]], FitResult]


class Died(BaseModel):
    """The horse ended without a word."""

    how: str


Report = Iteration | FitResult | JobError | Died
_KINDS: tuple[type[Report], ...] = (Iteration, FitResult, JobError)


class Horse:
    def __init__(self, work: Work) -> None:
        self._pipe, theirs = Pipe(duplex=False)
        parent = os.getpid()
        self._pid: int | None = os.fork()
        if self._pid == 0:
            self._pipe.close()
            _run(work, theirs, parent)
        theirs.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._pipe.close()

    def reports(self, seconds: float) -> Iterator[Report]:
        """What the horse says in the coming seconds. Anything but an iteration is its last word."""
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


def _run(work: Work, pipe: Connection, parent: int) -> NoReturn:
    def send(report: Report) -> None:
        pipe.send_bytes(bytes([_KINDS.index(type(report))]) + report.model_dump_json().encode())

    try:
        die_with(parent)
        # A signal to the whole process group is the worker's to act on.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        # Should memory run out, the kernel had better kill the fit than the worker or the API.
        with suppress(OSError), open("/proc/self/oom_score_adj", "w") as file:  # noqa: PTH123
            file.write("1000")
        try:
            send(work(send))
        except Exception as error:
            send(as_job_error(error))
        os._exit(0)
    finally:
        os._exit(1)
