"""How jobs ended and how long they ran, counted in Redis so that every replica agrees."""

import math
from bisect import bisect_left
from contextlib import suppress
from itertools import accumulate
from typing import NamedTuple, get_args

from redis import Redis, RedisError

from rankfill.schemas.records import FinalStatus, Job
from rankfill.service.redis_client import redis_errors

_BOUNDS = (0.1, 0.5, 1.0, 5.0, 15.0, 60.0, 300.0, 900.0, 3600.0, math.inf)


class Outcomes(NamedTuple):
    """The jobs that ended one way, as a Prometheus histogram of their running times."""

    count: int  # type: ignore[assignment]
    seconds: float
    buckets: list[tuple[float, int]]


class OutcomeCounts:
    def __init__(self, redis: Redis, store_name: str) -> None:
        self._redis = redis
        self._keys = {status: f"{store_name}:{status}" for status in get_args(FinalStatus)}

    def add(self, job: Job) -> None:
        seconds = 0.0
        if job.started_at and job.finished_at:
            seconds = max(0, (job.finished_at - job.started_at).total_seconds())
        with suppress(RedisError), self._redis.pipeline() as pipeline:
            pipeline.hincrby(self._keys[job.status], str(_BOUNDS[bisect_left(_BOUNDS, seconds)]))
            pipeline.hincrbyfloat(self._keys[job.status], "seconds", seconds)
            pipeline.execute()

    def read(self) -> dict[FinalStatus, Outcomes]:
        with redis_errors(), self._redis.pipeline() as pipeline:
            for key in self._keys.values():
                pipeline.hmget(key, ["seconds", *map(str, _BOUNDS)])
            found = pipeline.execute()
        outcomes = {}
        for status, (seconds, *counts) in zip(self._keys, found, strict=True):
            totals = list(accumulate(int(count or 0) for count in counts))
            buckets = list(zip(_BOUNDS, totals, strict=True))
            outcomes[status] = Outcomes(totals[-1], float(seconds or 0), buckets)
        return outcomes
