"""How a call can fail. Each is a `RankfillError`, with a `code` and a `detail`."""

from typing import Any

from rankfill.errors import RankfillError
from rankfill.schemas.operations import Problem
from rankfill.schemas.records import Job


class ServiceError(RankfillError):
    """The service refused. `detail` and `code` are its own; `retry_after` is in seconds."""

    def __init__(self, problem: Problem, retry_after: float | None = None) -> None:
        super().__init__(problem.detail, code=problem.code, line=problem.line)
        self.status = problem.status
        self.request_id = problem.request_id
        self.retry_after = retry_after
        self._problem = problem

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._problem,), self.__dict__


class Unreachable(RankfillError):
    """No complete answer came. Unless `code` is `cannot_connect`, the request may have arrived."""

    code = "connection_lost"


class JobFailed(RankfillError):
    """A job ended without a model: it failed, or it was cancelled."""

    def __init__(self, job: Job) -> None:
        if job.error:
            super().__init__(f"Job {job.id} {job.status}: {job.error.detail}", code=job.error.code)
        else:
            super().__init__(f"Job {job.id} was {job.status}.", code=job.status)
        self.job = job

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.job,), self.__dict__
