"""The chores that every API and worker process does in the background."""

import logging
import threading
import time
from collections.abc import Callable

from rankfill.errors import RankfillError
from rankfill.service.catalog.removal import Removal
from rankfill.service.jobs.recovery import Recovery
from rankfill.service.live.keeping import Keeping
from rankfill.service.live.refits import Refits
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.disk import Scratch

log = logging.getLogger(__name__)

_DAY_SECONDS = 24 * 3600


class Janitor:
    """Each chore returns the seconds until it is next due."""

    def __init__(
        self,
        blobs: Blobs,
        scratch: Scratch,
        recovery: Recovery,
        removal: Removal,
        refits: Refits,
        keeping: Keeping,
        retention_days: float | None,
    ) -> None:
        self._blobs = blobs
        self._scratch = scratch
        self._recovery = recovery
        self._removal = removal
        self._refits = refits
        self._keeping = keeping
        self._refusals: set[str] = set()
        self._retention_seconds = (retention_days or 0) * _DAY_SECONDS

    def start(self, closed: threading.Event) -> None:
        """A thread for each chore, so that a long clean-up does not hold up recovery."""
        chores = [self._recover, self._sweep_scratch, self._tidy, self._remove_orphans]
        chores += [self._refit, self._prune]
        for chore in chores + ([self._expire] if self._retention_seconds else []):
            threading.Thread(target=_repeat, args=(chore, closed), daemon=True).start()

    def _recover(self) -> float:
        return 1 if self._recovery.sweep() else 3

    def _sweep_scratch(self) -> float:
        self._scratch.sweep()
        return 3

    def _tidy(self) -> float:
        self._blobs.tidy()
        return 60

    def _remove_orphans(self) -> float:
        self._removal.remove_orphans()
        self._keeping.remove_orphans()
        return 3600

    def _refit(self) -> float:
        refusals = {error.detail for error in self._refits.start_due()}
        for cause in refusals - self._refusals:
            log.warning("a refit is due, and cannot start", extra={"cause": cause})
        self._refusals = refusals
        return 1

    def _prune(self) -> float:
        self._keeping.prune_all()
        return 30

    def _expire(self) -> float:
        self._removal.delete_jobs_finished_before(time.time() - self._retention_seconds)
        return min(600, max(0.5, self._retention_seconds / 10))


def _repeat(chore: Callable[[], float], closed: threading.Event) -> None:
    pause, failing = 0.0, False
    while not closed.wait(pause):
        try:
            pause, failing = chore(), False
        except Exception as error:
            if not failing and not closed.is_set():  # One line for an outage, however long.
                unforeseen = not isinstance(error, RankfillError)
                log.warning("housekeeping paused", extra={"cause": error}, exc_info=unforeseen)
            pause, failing = 1, True
