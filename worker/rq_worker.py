"""RQ's worker, with a quick heartbeat, and a stop that hands the running job back."""

import logging
import os
import threading
import time
from contextlib import suppress
from types import FrameType

from redis import RedisError
from redis.client import Pipeline
from rq import SimpleWorker, worker_registration
from rq.exceptions import StopRequested
from rq.serializers import JSONSerializer

from rankfill.errors import RankfillError
from rankfill.service import logs
from rankfill.service.jobs.memory import memory_budget
from rankfill.service.jobs.queue import LiveWorker, connect
from rankfill.service.settings import Settings
from rankfill.service.store import Store
from worker.attempt import Attempt
from worker.task import job_runner

log = logging.getLogger(__name__)

_BEAT_SECONDS = 1
_DEAD_AFTER_SECONDS = 6
_STOP_SECONDS = 6


class Worker(SimpleWorker):
    """It forks its own horse (see `worker.horse`), as RQ's would write state from the child."""

    max_connection_wait_time = 1.0

    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings = settings
        self._store = store
        self._presence = LiveWorker(job_id="", memory_bytes=memory_budget(settings))
        super().__init__(
            [store.name],
            connection=connect(settings),
            serializer=JSONSerializer,
            worker_ttl=20,  # RQ derives its wait for a message, and the socket's timeout, from it.
        )

    def work_until_stopped(self) -> None:
        """RQ's loop ends at most errors of Redis, so it is entered again until we are to stop."""
        job_runner.set(self._run_job)
        threading.Thread(target=self._keep_beating, daemon=True).start()
        with suppress(StopRequested):
            while not self._stop_requested:
                with suppress(RedisError):
                    self.work(logging_level="WARNING")
                if not self._stop_requested:
                    log.warning("worker lost the queue; trying again")
                    time.sleep(1)

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        if self._stop_requested:
            return
        self._stop_requested = True
        # Whatever hangs meanwhile, the janitor will queue the job again.
        backstop = threading.Timer(_STOP_SECONDS, os._exit, [1])
        backstop.daemon = True
        backstop.start()
        if self.get_state() != "busy":
            raise StopRequested

    def register_birth(self) -> None:
        self.connection.delete(self.key)  # RQ would take our earlier self for a namesake.
        super().register_birth()  # type: ignore[no-untyped-call]

    def heartbeat(self, timeout: int | None = None, pipeline: Pipeline | None = None) -> None:
        """Write the whole of our record each time, as Redis may have been wiped since the last."""
        batch = self.connection.pipeline() if pipeline is None else pipeline
        batch.hset(self.key, mapping=self.serialize() | self._presence._asdict())
        worker_registration.register(self, batch)
        if self._presence.job_id:  # Or RQ would report a long job as abandoned.
            for execution in list(self.executions.values()):
                execution.heartbeat(self.queues[0].started_job_registry, self.worker_ttl, batch)
        super().heartbeat(_DEAD_AFTER_SECONDS, batch)
        if pipeline is None:
            batch.execute()

    def subscribe(self) -> None:
        """Take no commands from RQ: jobs are cancelled in the store, where it cannot be missed."""

    def _keep_beating(self) -> None:
        while True:
            time.sleep(_BEAT_SECONDS)
            if self.birth_date and (self._presence.job_id or not self._stop_requested):
                with suppress(RedisError):
                    self.heartbeat()

    def _run_job(self, job_id: str) -> None:
        self._presence = self._presence._replace(job_id=job_id)
        try:
            self.heartbeat()
            if job := self._store.ledger.start(job_id):
                with logs.about(job.id, job.request_id):
                    Attempt(self._settings, self._store, job, lambda: self._stop_requested).run()
        except RankfillError as error:
            # Not even the outcome could be stored. The janitor will find the job.
            log.warning(error.detail, extra={"job_id": job_id})
        finally:
            self._presence = self._presence._replace(job_id="")
