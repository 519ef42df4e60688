"""A worker as a process: it loads its kernels, waits for Redis, and works."""

import gc
import logging
import os
import signal
import sys
import time

from redis import RedisError

from rankfill.errors import RankfillError
from rankfill.fitting import warm_up
from rankfill.service.logs import configure_logging
from rankfill.service.redis_client import connect
from rankfill.service.settings import Settings
from rankfill.service.store import Store
from worker.rq_worker import Worker, wait_for_redis

log = logging.getLogger("worker")


def main() -> None:
    # Until RQ takes the signals over there is nothing to hand back. An exception would not do:
    # the compiler can swallow it.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    try:
        settings = Settings.of()
        configure_logging(settings)
        store = Store(settings)
    except RankfillError as error:
        sys.exit(f"Error: {error.detail}")
    with store:
        log.info("worker loading its kernels; the first start compiles them")
        warm_up()
        # Forked fits inherit all this. A collection would write to it, and so copy every page.
        gc.freeze()
        worker = _once_redis_answers(settings, store)
        log.info("worker ready", extra={"worker": worker.name, "queue": store.name})
        worker.work_until_stopped()


def _once_redis_answers(settings: Settings, store: Store) -> Worker:
    while True:
        wait_for_redis(connect(settings), store.name)
        try:
            return Worker(settings, store)
        except RedisError as error:
            log.warning("worker waiting for Redis", extra={"cause": error})
            time.sleep(1)
