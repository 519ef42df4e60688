"""The followers of one process, by alias."""

import threading
from concurrent.futures import Future
from functools import partial
from weakref import WeakValueDictionary

from rankfill.errors import InvalidInput
from rankfill.service.catalog.aliases import Aliases
from rankfill.service.catalog.served import Served
from rankfill.service.live.follower import Follower, Write


class Followers:
    """One lasts while the model cache serves its alias, or a write is under way."""

    def __init__(self, aliases: Aliases, most_pending: int) -> None:
        self._aliases, self._most_pending = aliases, most_pending
        self._followers: WeakValueDictionary[str, Follower] = WeakValueDictionary()
        self._guard = threading.Lock()

    def serve(self, alias: str, fitted: Served) -> Served:
        return self._of(alias).serve(fitted)

    def write(self, alias: str, served: Served, write: Write) -> Future[int]:
        """How much is pending, once the write is durable."""
        return self._of(alias).write(served, write)

    def _of(self, alias: str) -> Follower:
        with self._guard:
            if (follower := self._followers.get(alias)) is None:
                log, check = self._aliases.log(alias), partial(self._aliases.record, alias)
                self._followers[alias] = follower = Follower(log, self._most_pending, check)
            return follower


def check_live(served: Served) -> None:
    if served.dataset.kind == "table":
        raise InvalidInput(
            "This alias serves a dataset of kind=table, which is given back as the one file that "
            "it came from. Fill a new row by fold-in, or upload the table again.",
            code="append_to_table",
        )
