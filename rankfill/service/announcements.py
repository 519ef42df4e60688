"""Word that a job or an alias has changed, passed between processes by Redis.

It only cuts a wait short: whoever listens also asks the store again every second.
"""

import threading
from collections.abc import Callable
from contextlib import suppress

from redis import Redis, RedisError


class Announcements:
    def __init__(self, redis: Redis, store_name: str) -> None:
        self._redis = redis
        self._channel = f"{store_name}:changes"
        self._listeners: list[Callable[[str], None]] = []

    def on_change(self, listener: Callable[[str], None]) -> None:
        """Have `listener` called, from any thread, with each job id or alias that changes."""
        self._listeners.append(listener)

    def announce(self, name: str) -> None:
        self.announce_here(name)
        with suppress(RedisError):
            self._redis.publish(self._channel, name)

    def announce_here(self, name: str) -> None:
        for listener in self._listeners:
            listener(name)

    def listen(self, closed: threading.Event) -> None:
        """Pass on what other processes announce, through any outage."""
        while not closed.is_set():
            try:
                with self._redis.pubsub(ignore_subscribe_messages=True) as subscription:
                    subscription.subscribe(self._channel)
                    while not closed.is_set():
                        if message := subscription.get_message(timeout=1):
                            self.announce_here(message["data"].decode(errors="replace"))
            except RedisError:
                closed.wait(0.5)
