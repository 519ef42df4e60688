"""One process's view of one alias's log: it keeps a live model up to date, and writes to it."""

import hashlib
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Self

from rankfill.errors import Busy, Conflict, RankfillError, Unavailable
from rankfill.live import events
from rankfill.live.model import LiveModel
from rankfill.service.catalog.served import Served
from rankfill.service.live.log import Head, Line, Log
from rankfill.stored.stamps import damage_in

# Keys are looked for this far before the served model's position, for retries that span a refit.
_SEGMENTS_OF_KEYS = 4
_KEY_LENGTH = 20
# Events are applied in runs, so that many changes of features cost one new model.
_BYTES_AT_A_TIME = 2**20


class Write(NamedTuple):
    """One request's events, which are kept whole or not at all."""

    lines: list[tuple[int, bytes]]
    """The size and the line of each."""
    key: bytes = b""
    """A digest of the idempotency key, and then one of the request."""
    is_limited: bool = True

    @classmethod
    def of(cls, happened: Sequence[events.Event]) -> Self:
        lines = [(events.size_of(event), events.encode(event)) for event in happened]
        # An erasure must never have to wait.
        return cls(lines, is_limited=not all(isinstance(one, events.Removed) for one in happened))

    def once(self, key: str | None, request: bytes) -> Self:
        if not key:
            return self
        digests = _digest(key.encode(errors="surrogatepass")), _digest(request)[:8]
        return self._replace(key=b"".join(digests))

    @property
    def size(self) -> int:
        return sum(size for size, _ in self.lines)


class Follower:
    def __init__(self, log: Log, most_pending: int, check_alias: Callable[[], object]) -> None:
        self._log, self._most_pending, self._check_alias = log, most_pending, check_alias
        self._turn, self._guard = threading.Lock(), threading.Lock()
        self._waiting: list[tuple[Write, Future[int]]] = []
        self._is_writing = False
        self._served: Served | None = None
        self._log_id, self._position, self._keys = "", 0, dict[bytes, bytes]()

    def serve(self, fitted: Served) -> Served:
        """The model with all that the log now holds. Without a log it is the fitted one itself."""
        with self._turn:
            has_log = False

            def catch_up(head: Head) -> None:
                nonlocal has_log
                has_log = True
                self._catch_up(head, fitted)

            self._log.read(catch_up)
            if not has_log:
                self._served = None
            return self._served or fitted

    def write(self, fitted: Served, write: Write) -> Future[int]:
        """How much is pending, once the write is durable. Writes that come together go together."""
        future = Future[int]()
        future.set_running_or_notify_cancel()
        with self._guard:
            self._waiting.append((write, future))
            if not self._is_writing:
                self._is_writing = True
                threading.Thread(target=self._drain, args=(fitted,), daemon=True).start()
        return future

    def _drain(self, fitted: Served) -> None:
        while True:
            with self._guard:
                batch, self._waiting = self._waiting, []
                if not batch:
                    self._is_writing = False
                    return
            try:
                with self._turn:
                    outcomes = self._commit([write for write, _ in batch], self._served or fitted)
            except Exception as error:
                outcomes = [error] * len(batch)
            for (_, future), outcome in zip(batch, outcomes, strict=True):
                if isinstance(outcome, Exception):
                    future.set_exception(outcome)
                else:
                    future.set_result(outcome)

    def _commit(self, writes: list[Write], fitted: Served) -> Sequence[int | Exception]:
        refusals: dict[int, RankfillError] = {}

        def lines_after(head: Head) -> list[Line]:
            self._catch_up(head, fitted)
            refusals.clear()
            lines, position, keys = list[Line](), head.end, dict[bytes, bytes]()
            for number, write in enumerate(writes):
                key, request = write.key[:_KEY_LENGTH], write.key[_KEY_LENGTH:]
                if key and (earlier := keys.get(key) or self._keys.get(key)):
                    if earlier != request:
                        refusals[number] = _key_reused()
                elif write.is_limited and self._is_full(position + write.size, head, fitted):
                    refusals[number] = _log_full(self._most_pending)
                else:
                    keys[key] = request
                    for size, event in write.lines:
                        lines.append(Line(position := position + size, write.key, event))
            return lines

        head = self._log.append(lines_after, self._check_alias)
        with suppress(Unavailable):  # The write stands, and shows once the store is back.
            self._log.read(lambda latest: self._catch_up(latest, fitted))
        pending = head.pending_for(fitted.dataset.log_positions)
        return [refusals.get(number, pending) for number in range(len(writes))]

    def _is_full(self, position: int, head: Head, fitted: Served) -> bool:
        return (
            head.pending_for(fitted.dataset.log_positions) + position - head.end
            > self._most_pending
        )

    def _catch_up(self, head: Head, fitted: Served) -> None:
        served, position, spare = self._served, self._position, 0
        if served is None or served.model is not fitted.model or head.id != self._log_id:
            served = replace(fitted, live=LiveModel(fitted.model), follower=self)
            position, spare = fitted.dataset.log_positions.get(head.id, 0), _SEGMENTS_OF_KEYS
            self._served, self._keys = None, {}
        elif head.end <= position:
            return
        assert served.live
        run, size = list[events.Event](), 0
        for line in self._log.lines(head, position, spare):
            if line.key:
                self._keys[line.key[:_KEY_LENGTH]] = line.key[_KEY_LENGTH:]
            if line.position > position and line.event:
                with damage_in("log"):
                    run.append(events.decode(line.event))
                if (size := size + len(line.event)) > _BYTES_AT_A_TIME:
                    served.live.follow(run)
                    run, size, self._position = [], 0, line.position
        served.live.follow(run)
        self._served, self._log_id, self._position = served, head.id, max(head.end, position)


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest()[:_KEY_LENGTH].encode()


def _key_reused() -> Conflict:
    detail = "This Idempotency-Key was used for another body. Use a new key for new entries."
    return Conflict(detail, code="idempotency_key_reused")


def _log_full(limit: int) -> Busy:
    return Busy(
        f"This would take the alias past its limit of {limit:,} pending entries. Refit it, give "
        "it a policy, or raise RANKFILL_MAX_PENDING.",
        code="log_full",
    )
