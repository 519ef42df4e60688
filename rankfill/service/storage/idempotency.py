"""Idempotency keys: a request that is repeated under one gives what it made the first time."""

import hashlib
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Generic, NamedTuple, Self

from rankfill.errors import Conflict, NotFound
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.disk import disk_errors
from rankfill.service.storage.formats import Stored
from rankfill.service.storage.records import Records
from rankfill.stored.stamps import damage_in, stamped, unstamped


class Idempotency(NamedTuple):
    """The hashes of a caller's key, and of the upload that came with it, if one did."""

    digest: str
    fingerprint: str | None = None

    @classmethod
    def of(cls, key: str | None) -> Self | None:
        return cls(_hash(key)) if key else None

    @classmethod
    def of_upload(cls, key: str | None, file: Path, *options: str | None) -> Self | None:
        """`options` are whatever else decides what the upload becomes."""
        if not key:
            return None
        with disk_errors(), file.open("rb") as content:
            body = hashlib.file_digest(content, "sha256").hexdigest()
        return cls(_hash(key), _hash(ascii([body, *options])))


class IdempotencyKeys(Generic[Stored]):
    """The keys of one kind of request. Kinds have their own `scope`, so they never meet."""

    def __init__(self, blobs: Blobs, records: Records[Stored], scope: str = "") -> None:
        self._blobs = blobs
        self._records = records
        self._scope = scope
        self._id_field = f"{records.noun}_id"

    def earlier(self, idempotency: Idempotency | None) -> Stored | None:
        """What the key made. A key that names no record counts as unused."""
        if idempotency is None:
            return None
        key = _blob_key(self._scope + idempotency.digest)
        if not (content := self._blobs.read(key)):
            return None
        with damage_in(key):
            fields = unstamped(content, key)
            made = fields[self._id_field]
        try:
            record = self._records.get(made)
        except NotFound:
            return None
        if fields.get("fingerprint") != idempotency.fingerprint:
            raise Conflict(
                f"This Idempotency-Key made {made}, from another body or with other options. "
                "Use a new key for a new upload.",
                code="idempotency_key_reused",
            )
        return record

    def put_once(
        self,
        idempotency: Idempotency | None,
        made: str,
        put: Callable[[str | None], Stored],
        discard: Callable[[], None],
    ) -> Stored:
        """Put the record `made`, whose files are stored, unless the key has been used meanwhile.

        `put` is given what `claim` returns. If it is not called, `discard` is, to remove the files.
        """
        try:
            with self._blobs.locked() if idempotency else nullcontext():
                if (earlier := self.earlier(idempotency)) is None:
                    return put(self.claim(idempotency, made))
        except Conflict:
            discard()
            raise
        discard()
        return earlier

    def claim(self, idempotency: Idempotency | None, made: str) -> str | None:
        """Tie the key to a record that is about to be written, under the store's lock.

        The record keeps what this returns, for `free_key`.
        """
        if idempotency is None:
            return None
        digest = self._scope + idempotency.digest
        fields = {self._id_field: made, "fingerprint": idempotency.fingerprint}
        self._blobs.write(_blob_key(digest), stamped(**fields))
        return digest


def free_key(blobs: Blobs, digest: str | None) -> None:
    if digest:
        blobs.delete(_blob_key(digest))


def _blob_key(digest: str) -> str:
    return f"idempotency/{digest}.json"


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()
