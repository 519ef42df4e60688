"""The function that the queue's messages name."""

from collections.abc import Callable
from contextvars import ContextVar

# RQ can only call a function by its name, so the worker leaves here the means to run a job.
job_runner: ContextVar[Callable[[str], None]] = ContextVar("job_runner")


def run_job(job_id: str) -> None:
    job_runner.get()(job_id)
