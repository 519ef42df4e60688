"""`python -m worker`: one worker, with its settings from the environment."""

import gc
import logging
import signal
import sys
import time

from rankfill.fitting import warm_up
from redis import RedisError

from rankfill.errors import RankfillError
from rankfill.logs import configure_logging
from rankfill.settings import Settings
from rankfill.store import Store
from worker.rq_worker import Worker

log = logging.getLogger("worker")


def main() -> None:
    # Until RQ takes them over there is nothing to hand back. A container's first process needs
    # the handler: it would ignore the signals otherwise.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
    try:
        settings = Settings.of()
        configure_logging(settings)
        store = Store(settings)
    except RankfillError as error:
        sys.exit(f"Error: {error.detail}")
    with store:
        log.info("worker loading its kernels; the first start compiles them")
        warm_up()
        # Horses inherit all this. A collection would write to it, and so copy every page.
        gc.freeze()
        worker = _once_redis_answers(settings, store)
        log.info("worker ready", extra={"worker": worker.name})
        worker.work_until_stopped()


def _once_redis_answers(settings: Settings, store: Store) -> Worker:
    while True:
        try:
            return Worker(settings, store)
        except RedisError as error:
            log.warning("worker waiting for Redis", extra={"cause": error})
            time.sleep(1)


if __name__ == "__main__":
    main()
