"""The RQ queue, and the workers on it.

A message only says "try to run this job". The store decides whether that is still wanted, so a
message may be lost or repeated without harm.
"""

from contextlib import suppress
from typing import NamedTuple

from redis import Redis, RedisError
from rq import Queue
from rq.serializers import JSONSerializer
from rq.worker_registration import get_keys

from rankfill.schemas.records import Job
from rankfill.service.redis_client import check_writable, redis_errors

# Workers read only a message's argument. The name is that of the messages of every release.
_TASK = "worker.task.run_job"


class LiveWorker(NamedTuple):
    """What a worker adds to RQ's record of it, with each heartbeat."""

    job_id: str
    memory_bytes: int


class JobQueue:
    def __init__(self, redis: Redis, name: str) -> None:
        self._redis = redis
        self._queue = Queue(name, connection=redis, serializer=JSONSerializer)

    def check_writable(self) -> None:
        check_writable(self._redis, self._queue.name)

    def push(self, *jobs: Job, at_front: bool = False) -> None:
        """Queue each job once, all in one step. If Redis is away, the janitor will do so later."""
        with suppress(RedisError), self._redis.pipeline() as pipeline:
            pipeline.multi()  # RQ would, but only a pipeline without commands allows it.
            for job in reversed(jobs) if at_front else jobs:
                self._queue.remove(_message_id(job), pipeline=pipeline)
                self._queue.enqueue_call(
                    _TASK,
                    args=(job.id,),
                    job_id=_message_id(job),
                    failure_ttl=3600,
                    at_front=at_front,
                    pipeline=pipeline,
                )
            pipeline.execute()

    def withdraw(self, job_id: str) -> None:
        """Take a job's messages off the queue, if Redis is there."""
        with suppress(RedisError):
            for message_id in self._queue.get_job_ids():
                if _job_id(message_id) == job_id:
                    self._queue.remove(message_id)
                    self._redis.delete(self._queue.job_class.key_for(message_id))

    def length(self) -> int:
        with redis_errors():
            return self._queue.count

    def job_ids(self) -> list[str]:
        """In the order in which they will run."""
        with redis_errors():
            return [_job_id(message_id) for message_id in self._queue.get_job_ids()]

    def workers(self) -> list[LiveWorker]:
        with redis_errors(), self._redis.pipeline(transaction=False) as pipeline:
            for key in get_keys(self._queue):
                pipeline.hmget(key, LiveWorker._fields)
            return [
                LiveWorker(job_id.decode(), int(memory_bytes))
                for job_id, memory_bytes in pipeline.execute()
                if memory_bytes is not None
            ]


def _message_id(job: Job) -> str:
    # Each attempt has its own, so that dropping a spent message never drops the next.
    return f"{job.id}-{job.attempts}"


def _job_id(message_id: str) -> str:
    return message_id.partition("-")[0]
