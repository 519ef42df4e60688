"""Blobs as objects in an S3-compatible bucket, with the large ones cached on the local disk."""

import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rankfill.errors import Unavailable
from rankfill.service.storage.blobs import Rewrite
from rankfill.service.storage.bucket_cache import BucketCache
from rankfill.service.storage.disk import Scratch
from rankfill.service.storage.s3 import S3, no_turn, turns

_LOCK_KEY = "lock"
_FREE = b"free"
# A holder renews the lock; one that has not changed for this long belongs to a dead process.
_LOCK_SECONDS = 6.0
# Whoever has a key before us may itself be retrying each of a handful of requests.
_REQUESTS_PER_TURN = 4


class Bucket:
    def __init__(
        self, url: str, retry_seconds: float, cache: BucketCache, scratch: Scratch
    ) -> None:
        self._s3 = S3(url, retry_seconds)
        self._turn_seconds = _REQUESTS_PER_TURN * retry_seconds
        self._cache = cache
        self._scratch = scratch
        self._threads_turn = threading.Lock()

    def check(self) -> None:
        self._s3.check_conditional_writes()

    def read(self, key: str) -> bytes | None:
        return self._s3.read(key).content

    def write(self, key: str, content: bytes) -> None:
        for _ in turns(key, self._turn_seconds):  # Some stores refuse one of two writes at once.
            if self._s3.write(key, content):
                return

    def update(self, key: str, change: Rewrite, *, urgent: bool = False) -> None:
        for _ in turns(key, self._turn_seconds):
            before, if_unchanged = self._s3.read(key)
            content = change(before)
            if content is None or self._s3.write(key, content, if_unchanged):
                return

    def move_in(self, key: str, file: Path) -> None:
        self._s3.upload(key, file)
        self._cache.keep(key, file)

    def open(self, key: str) -> BinaryIO | None:
        if cached := self._cache.open(key):
            return cached
        with self._scratch() as folder:
            if not self._s3.download(key, folder / "blob"):
                return None
            # Opened first: once in the cache, it may be evicted at any time.
            file = (folder / "blob").open("rb")
            self._cache.keep(key, folder / "blob")
            return file

    def drop_cached(self, key: str) -> bool:
        self._cache.drop(key)
        return True

    def delete(self, key: str) -> None:
        self._s3.delete(key)
        self._cache.drop(key)

    def names(self, prefix: str, *, older_than: float = 0) -> list[str]:
        written = self._s3.last_written(prefix).items()
        return [name for name, at in written if not older_than or time.time() - at > older_than]

    @contextmanager
    def locked(self) -> Iterator[None]:
        holder = secrets.token_hex(8).encode()
        released = threading.Event()

        def set_while_held(content: bytes) -> None:
            with suppress(Unavailable):
                self.update(_LOCK_KEY, lambda now: content if holder in (now or b"") else None)

        def renew() -> None:
            while not released.wait(_LOCK_SECONDS / 4):
                set_while_held(b"%b %f" % (holder, time.time()))

        with ExitStack() as on_leaving:
            seconds = _LOCK_SECONDS + self._turn_seconds
            if not self._threads_turn.acquire(timeout=seconds):
                raise no_turn(_LOCK_KEY, seconds)
            on_leaving.callback(self._threads_turn.release)
            self._acquire(holder, seconds)
            on_leaving.callback(set_while_held, _FREE)
            on_leaving.callback(released.set)
            threading.Thread(target=renew, daemon=True).start()
            yield

    def tidy(self) -> None:
        """Drop from the cache what another machine has deleted."""
        cached = self._cache.keys()
        for prefix in {key.partition("/")[0] for key in cached}:
            cached -= {f"{prefix}/{name}" for name in self.names(prefix)}
        for key in cached:
            self._cache.drop(key)

    def _acquire(self, holder: bytes, seconds: float) -> None:
        # Staleness is judged by our own clock alone, so machines' clocks need not agree.
        last_seen, since = None, time.monotonic()
        for _ in turns(_LOCK_KEY, seconds):
            held_by, if_unchanged = self._s3.read(_LOCK_KEY)
            if held_by != last_seen:
                last_seen, since = held_by, time.monotonic()
            to_be_had = held_by in (None, _FREE) or time.monotonic() - since > _LOCK_SECONDS
            if to_be_had and self._s3.write(_LOCK_KEY, holder, if_unchanged):
                return
