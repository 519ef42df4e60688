"""Following a job to its end."""

import inspect
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import TypeVar

from rankfill.client import retries, wire
from rankfill.client.errors import JobFailed, ServiceError, Unreachable
from rankfill.client.session import Call, Session
from rankfill.schemas.records import Job, Page
from rankfill.schemas.results import Iteration

T = TypeVar("T")

# The service answers a long poll as soon as the job is final, so neither delays the result.
QUIET_POLL_SECONDS = 30.0
WATCHED_POLL_SECONDS = 0.25


@dataclass
class Watcher:
    session: Session
    job: str
    on_iteration: Callable[[Iteration], object] | None
    on_status: Callable[[Job], object] | None
    deadline: float = math.inf

    async def wait(self, timeout: float | None) -> Job:
        if timeout is not None:
            self.deadline = time.monotonic() + timeout
        path = wire.path("jobs", self.job)
        poll = WATCHED_POLL_SECONDS if self.on_iteration or self.on_status else QUIET_POLL_SECONDS
        # A wrong URL or id fails at once. Patience is for a service that has answered before.
        job = await self.session.ask(Call("GET", path), Job)
        seq, state = 0, None
        while True:
            if self.on_iteration and job.progress and job.progress.seq > seq:
                newer = Call("GET", f"{path}/iterations", {"after": seq})
                for iteration in (await self._ask_patiently(newer, Page[Iteration])).items:
                    seq = iteration.seq
                    await _tell(self.on_iteration, iteration)
            if self.on_status and state != (state := (job.status, job.phase, job.attempts)):
                await _tell(self.on_status, job)
            if job.status == "succeeded":
                return job
            if job.is_final:
                raise JobFailed(job)
            seconds = min(poll, self.deadline - time.monotonic())
            if seconds <= 0:
                raise TimeoutError(
                    f"Job {job.id} is still {job.status} after {timeout:g} s. "
                    "Wait again, or cancel it."
                )
            long_poll = Call("GET", path, {"wait": round(seconds, 3)}, extra_seconds=seconds)
            job = await self._ask_patiently(long_poll, Job)

    async def _ask_patiently(self, call: Call, kind: type[T]) -> T:
        """Jobs outlive a restart of the service, so ride out an outage as long as the timeout."""
        give_up = self.deadline
        attempts = count()
        while True:
            try:
                return wire.decode(await self.session.send_once(call), kind)
            except (ServiceError, Unreachable) as failure:
                give_up = min(give_up, time.monotonic() + self.session.timeout)
                pause = retries.pause_after(failure, next(attempts))
                if not retries.is_passing(failure) or time.monotonic() + pause > give_up:
                    raise
            await self.session.transport.sleep(pause)


async def _tell(callback: Callable[[T], object], news: T) -> None:
    if inspect.isawaitable(outcome := callback(news)):
        await outcome
