"""Requests to an S3-compatible store, which may be slow, throttle, or fail after doing as asked."""

import logging
import os
import random
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from obstore.exceptions import AlreadyExistsError, BaseError, PreconditionError
from obstore.store import S3Store

from rankfill.errors import Unavailable

if TYPE_CHECKING:
    from obstore import PutMode

log = logging.getLogger(__name__)

# Each write leaves a random mark in the object's metadata, by which its writer knows it again.
_WRITE_MARK = "rankfill-write"
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.01, 0.25
_FORBIDDEN, _NOT_UNDERSTOOD = (403,), (400, 501)


class Version(NamedTuple):
    """An object's content, and the mode of a write that passes only while it stays so."""

    content: bytes | None
    if_unchanged: "PutMode"


class BucketFailed(Unavailable):
    code = "store_unavailable"
    status: int | None = None


def open_bucket(url: str, retry_seconds: float) -> S3Store:
    return S3Store.from_url(
        url,
        # We delete one key at a time, and not every store has the bulk request.
        disable_bulk_delete=True,
        client_options={
            "allow_http": _endpoint_is_plain_http(),
            "connect_timeout": "2s",
            "read_timeout": "15s",
            "timeout": "1h",
        },
        retry_config={
            "retry_timeout": timedelta(seconds=retry_seconds),
            "max_retries": 1000,  # The time is the bound.
            "backoff": {"max_backoff": timedelta(seconds=min(1, retry_seconds / 5))},
        },
    )


class S3:
    """The endpoint, the region and the credentials come from the usual `AWS_*` variables."""

    def __init__(self, url: str, retry_seconds: float) -> None:
        with _bucket_errors():
            self._client = open_bucket(url, retry_seconds)

    def read(self, key: str) -> Version:
        with _bucket_errors():
            try:
                found = self._client.get(key)
            except FileNotFoundError:
                return Version(None, "create")
            if_unchanged: PutMode = {"e_tag": found.meta["e_tag"]}
            return Version(bytes(found.bytes()), if_unchanged)

    def write(self, key: str, content: bytes, mode: "PutMode" = "overwrite") -> bool:
        """False if another writer came first.

        A write can be stored and yet be answered with an error, and its retry is then refused for
        coming second to itself. So after either, the object's mark decides.
        """
        mark = secrets.token_hex(8)
        try:
            with _bucket_errors(), suppress(AlreadyExistsError, PreconditionError):
                self._client.put(
                    key, content, mode=mode, attributes={_WRITE_MARK: mark}, use_multipart=False
                )
                return True
        except BucketFailed:
            if self._mark_of(key) != mark:
                raise
            return True
        return self._mark_of(key) == mark

    def upload(self, key: str, file: Path) -> None:
        with _bucket_errors():
            self._client.put(key, file)

    def download(self, key: str, file: Path) -> bool:
        """False if there is no such object."""
        with _bucket_errors():
            try:
                chunks = self._client.get(key).stream()
            except FileNotFoundError:
                return False
            with file.open("wb") as local:
                local.writelines(chunks)
        return True

    def delete(self, key: str) -> None:
        try:
            with _bucket_errors(), suppress(FileNotFoundError):
                self._client.delete(key)
        except BucketFailed:
            if self._mark_of(key) is not None:
                raise

    def last_written(self, prefix: str) -> dict[str, float]:
        """The time of the last write to each name under a prefix."""
        with _bucket_errors():
            return {
                found["path"].rpartition("/")[2]: found["last_modified"].timestamp()
                for found in self._client.list(prefix).collect()
            }

    def check_conditional_writes(self) -> None:
        """Refuse a store on which two processes could both win, or neither."""
        key = f"run/probe-{secrets.token_hex(8)}"
        try:
            fault = self._fault_in_conditions(key)
        except BucketFailed as error:
            if error.status in _FORBIDDEN:  # Credentials that only read are enough for lookups.
                return
            if error.status not in _NOT_UNDERSTOOD:
                raise
            self.read(key)  # If this fails too, conditions are not the cause.
            fault = f"answers a conditional write with {error.status}"
        with suppress(BucketFailed):
            self.delete(key)
        if fault:
            raise BucketFailed(
                f"The bucket's store {fault}, so jobs could be lost or run twice. Use a store that "
                "honours If-Match and If-None-Match on writes, and no proxy that changes ETags.",
                code="store_unsuitable",
            )

    def _fault_in_conditions(self, key: str) -> str | None:
        if not self.write(key, b"first", "create"):
            return "refuses a conditional write of a new key (If-None-Match)"
        if self.write(key, b"again", "create"):
            return "ignores If-None-Match on writes"
        if self.write(key, b"stale", {"e_tag": f'"{"0" * 32}"'}):
            return "ignores If-Match on writes"
        if not self.write(key, b"second", self.read(key).if_unchanged):
            return "refuses a conditional write with the right ETag (If-Match)"
        return None

    def _mark_of(self, key: str) -> str | None:
        """None if there is no such object."""
        with _bucket_errors(), suppress(FileNotFoundError):
            return self._client.get(key, options={"head": True}).attributes.get(_WRITE_MARK, "")
        return None


def turns(key: str, seconds: float) -> Iterator[None]:
    """Turns to try for a key that others want too, with growing pauses, until the time is up."""
    pause, deadline = _FIRST_PAUSE_SECONDS, time.monotonic() + seconds
    while True:
        yield
        if time.monotonic() >= deadline:
            raise no_turn(key, seconds)
        time.sleep(random.uniform(pause / 2, pause))
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


def no_turn(key: str, seconds: float) -> BucketFailed:
    log.warning("no conditional write to the bucket passed", extra={"key": key})
    return BucketFailed(
        f"No conditional write to the bucket's {key} passed in {seconds:g} seconds. Try again "
        "shortly; if it lasts, check that the store honours If-Match and If-None-Match."
    )


@contextmanager
def _bucket_errors() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:  # Callers catch it where it can mean a missing object.
        raise BucketFailed(
            "The bucket does not exist. Create it, or correct RANKFILL_STORE_URL."
        ) from error
    except BaseError as error:
        cause = str(error).partition("\n")[0]
        log.warning("the bucket failed", extra={"cause": cause})
        answer = re.search(r"status code: ((\d{3})[A-Za-z ]*)", cause)
        failure = BucketFailed(
            f"The bucket {f'answers {answer[1]}' if answer else 'does not answer'}. Try again "
            "shortly; if it lasts, check RANKFILL_STORE_URL, the endpoint and the credentials "
            "against the cause in the log."
        )
        failure.status = int(answer[2]) if answer else None
        raise failure from error


def _endpoint_is_plain_http() -> bool:
    names = ("AWS_ENDPOINT", "AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3")
    return any(os.environ.get(name, "").startswith("http://") for name in names)
