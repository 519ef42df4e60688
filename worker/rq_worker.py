"""RQ's worker, with a quick heartbeat, and a stop that hands the running job back."""

import logging
import os
import threading
import time
from contextlib import suppress
from types import FrameType

from redis import Redis, RedisError
from redis.client import Pipeline
from rq import Queue, SimpleWorker, worker_registration
from rq.exceptions import StopRequested
from rq.job import Job as Message
from rq.serializers import JSONSerializer

from rankfill.errors import RankfillError, Unavailable
from rankfill.service import logs
from rankfill.service.jobs.memory import memory_budget
from rankfill.service.jobs.queue import LiveWorker
from rankfill.service.redis_client import check_writable, connect
from rankfill.service.settings import Settings
from rankfill.service.store import Store
from worker.fit_process import FitProcess
from worker.job_run import JobRun

log = logging.getLogger(__name__)

_BEAT_SECONDS = 1
_DEAD_AFTER_SECONDS = 6
_STOP_SECONDS = 6


def wait_for_redis(redis: Redis, store_name: str) -> None:
    """Return once it takes writes. Each cause for waiting is logged once."""
    told = None
    while True:
        try:
            return check_writable(redis, store_name)
        except Unavailable as error:
            if error.detail != told:
                log.warning("worker waiting for Redis", extra={"cause": error.detail})
            told = error.detail
        time.sleep(1)


class Worker(SimpleWorker):
    """RQ brings the messages. A `JobRun` does the work, and keeps a job's state in the store."""

    max_connection_wait_time = 1.0

    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings = settings
        self._store = store
        self._fit_process = FitProcess(settings)
        self._presence = LiveWorker(job_id="", memory_bytes=memory_budget(settings))
        super().__init__(
            [store.name],
            connection=connect(settings),
            serializer=JSONSerializer,
            worker_ttl=20,  # RQ derives its wait for a message, and the socket's timeout, from it.
        )

    def work_until_stopped(self) -> None:
        """RQ's loop ends at most errors of Redis, so it is entered again until we are to stop."""
        threading.Thread(target=self._keep_beating, daemon=True).start()
        with suppress(StopRequested):
            while not self._stop_requested:
                wait_for_redis(self.connection, self._store.name)
                with suppress(RedisError):
                    self.work(logging_level="WARNING")
                if not self._stop_requested:
                    log.warning("worker lost the queue; trying again")
                    time.sleep(1)
        self._fit_process.stop()

    def execute_job(self, job: Message, queue: Queue) -> None:
        """Run the job that a message names, if the store says that it still waits."""
        (job_id,) = job.args
        self._presence = self._presence._replace(job_id=job_id)
        try:
            self._take(job, queue)
            if record := self._store.states.start(job_id):
                with logs.about(record.id, record.request_id):
                    run = JobRun(self._settings, self._store, record, lambda: self._stop_requested)
                    run.run(self._fit_process)
        except RankfillError as error:
            # Not even the outcome could be stored. The janitor will find the job.
            log.warning(error.detail, extra={"job_id": job_id})
        finally:
            self._presence = self._presence._replace(job_id="")

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        if self._stop_requested:
            return
        self._stop_requested = True
        # Whatever hangs meanwhile, the janitor will queue the job again.
        backstop = threading.Timer(_STOP_SECONDS, os._exit, [1])
        backstop.daemon = True
        backstop.start()
        if not self._presence.job_id:
            raise StopRequested

    def register_birth(self) -> None:
        self.connection.delete(self.key)  # RQ would take our earlier self for a namesake.
        super().register_birth()  # type: ignore[no-untyped-call]

    def heartbeat(self, timeout: int | None = None, pipeline: Pipeline | None = None) -> None:
        """Write the whole of our record each time, as Redis may have been wiped since the last."""
        batch = self.connection.pipeline() if pipeline is None else pipeline
        batch.hset(self.key, mapping=self.serialize() | self._presence._asdict())
        worker_registration.register(self, batch)
        super().heartbeat(_DEAD_AFTER_SECONDS, batch)
        if pipeline is None:
            batch.execute()

    def subscribe(self) -> None:
        """Take no commands from RQ: jobs are cancelled in the store, where it cannot be missed."""

    def _take(self, message: Message, queue: Queue) -> None:
        """From here on our heartbeat, not the message, says that the job is in good hands."""
        with self.connection.pipeline() as batch:
            self.set_state("busy", batch)
            self.heartbeat(pipeline=batch)
            batch.lrem(queue.intermediate_queue_key, 1, message.id)
            batch.delete(message.key)
            batch.execute()

    def _keep_beating(self) -> None:
        while True:
            time.sleep(_BEAT_SECONDS)
            if self.birth_date and (self._presence.job_id or not self._stop_requested):
                with suppress(RedisError):
                    self.heartbeat()
