"""Blobs as objects in an S3-compatible bucket, with local copies of the large ones."""

import logging
import os
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from obstore.exceptions import AlreadyExistsError, BaseError, PreconditionError
from obstore.store import S3Store

from rankfill.errors import Unavailable
from rankfill.service.storage.blobs import Rewrite
from rankfill.service.storage.bucket_cache import BucketCache
from rankfill.service.storage.disk import Scratch

if TYPE_CHECKING:
    from obstore import PutMode

log = logging.getLogger(__name__)

_LOCK_KEY = "lock"
_FREE = b"free"
# A holder renews the lock; one that has not changed for this long belongs to a dead process.
_LOCK_SECONDS = 6.0


@contextmanager
def _bucket_errors() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:  # Callers catch it where it can mean a missing object.
        raise Unavailable(
            "The bucket does not exist. Create it, or correct RANKFILL_STORE_URL.",
            code="store_unavailable",
        ) from error
    except BaseError as error:
        log.warning("the bucket failed", extra={"cause": str(error).partition("\n")[0]})
        raise Unavailable(
            "The bucket does not answer, or refuses us. Try again shortly; if it lasts, check "
            "RANKFILL_STORE_URL, the endpoint and the credentials against the cause in the log.",
            code="store_unavailable",
        ) from error


class Bucket:
    """The endpoint, the region and the credentials come from the usual `AWS_*` variables."""

    def __init__(self, url: str, cache: BucketCache, scratch: Scratch) -> None:
        self._cache = cache
        self._scratch = scratch
        self._threads_turn = threading.Lock()
        with _bucket_errors():
            self._s3 = S3Store.from_url(
                url,
                client_options={
                    "allow_http": _endpoint_is_plain_http(),
                    "connect_timeout": "2s",
                    "read_timeout": "15s",
                    "timeout": "1h",
                },
                retry_config={"max_retries": 3, "retry_timeout": timedelta(seconds=5)},
            )

    def read(self, key: str) -> bytes | None:
        return self._read(key)[0]

    def write(self, key: str, content: bytes) -> None:
        self._put(key, content, "overwrite")

    def update(self, key: str, change: Rewrite, *, urgent: bool = False) -> None:
        while True:
            before, if_unchanged = self._read(key)
            content = change(before)
            if content is None or self._put(key, content, if_unchanged):
                return

    def move_in(self, key: str, file: Path) -> None:
        with _bucket_errors():
            self._s3.put(key, file)
        self._cache.keep(key, file)

    def open(self, key: str) -> BinaryIO | None:
        if copy := self._cache.open(key):
            return copy
        with self._scratch() as folder, _bucket_errors():
            try:
                chunks = self._s3.get(key).stream()
            except FileNotFoundError:
                return None
            with (folder / "copy").open("wb") as file:
                file.writelines(chunks)
            # Opened first: once among the copies, it may be evicted at any time.
            copy = (folder / "copy").open("rb")
            self._cache.keep(key, folder / "copy")
            return copy

    def drop_cached(self, key: str) -> bool:
        self._cache.drop(key)
        return True

    def delete(self, key: str) -> None:
        with _bucket_errors(), suppress(FileNotFoundError):
            self._s3.delete(key)
        self._cache.drop(key)

    def names(self, prefix: str, *, older_than: float = 0) -> list[str]:
        with _bucket_errors():
            return [
                found["path"].rpartition("/")[2]
                for found in self._s3.list(prefix).collect()
                if not older_than or time.time() - found["last_modified"].timestamp() > older_than
            ]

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

        with self._threads_turn:
            self._acquire(holder)
            threading.Thread(target=renew, daemon=True).start()
            try:
                yield
            finally:
                released.set()
                set_while_held(_FREE)

    def tidy(self) -> None:
        """Drop the copies of what another machine has deleted."""
        copied = self._cache.keys()
        for prefix in {key.partition("/")[0] for key in copied}:
            copied -= {f"{prefix}/{name}" for name in self.names(prefix)}
        for key in copied:
            self._cache.drop(key)

    def _acquire(self, holder: bytes) -> None:
        # Staleness is judged by our own clock alone, so machines' clocks need not agree.
        last_seen, since = None, time.monotonic()
        while True:
            held_by, if_unchanged = self._read(_LOCK_KEY)
            if held_by != last_seen:
                last_seen, since = held_by, time.monotonic()
            abandoned = time.monotonic() - since > _LOCK_SECONDS
            if (abandoned or held_by in (None, _FREE)) and self._put(
                _LOCK_KEY, holder, if_unchanged
            ):
                return
            time.sleep(0.02)

    def _read(self, key: str) -> tuple[bytes | None, "PutMode"]:
        """The content, and the mode of a write that passes only while it stays so."""
        with _bucket_errors():
            try:
                found = self._s3.get(key)
            except FileNotFoundError:
                return None, "create"
            if_unchanged: PutMode = {"e_tag": found.meta["e_tag"]}
            return bytes(found.bytes()), if_unchanged

    def _put(self, key: str, content: bytes, mode: "PutMode") -> bool:
        """False if another writer came first."""
        with _bucket_errors():
            try:
                self._s3.put(key, content, mode=mode, use_multipart=False)
            except (AlreadyExistsError, PreconditionError):
                return False
            return True


def _endpoint_is_plain_http() -> bool:
    names = ("AWS_ENDPOINT", "AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3")
    return any(os.environ.get(name, "").startswith("http://") for name in names)
