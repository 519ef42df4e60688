"""Records and arrays, to and from blobs. `rankfill.stored` defines their bytes."""

from typing import TypeVar

from pydantic import BaseModel

from rankfill.errors import Unreadable
from rankfill.service.storage.blobs import Blobs
from rankfill.stored.array_file import Arrays, read_arrays
from rankfill.stored.stamps import damage_in, damaged, stamped, unstamped

Record = TypeVar("Record", bound=BaseModel)


def encode(record: BaseModel) -> bytes:
    return stamped(**record.model_dump(mode="json"))


def decode(kind: type[Record], content: bytes, key: str) -> Record:
    with damage_in(key):
        return kind.model_validate(unstamped(content, key))


def load_arrays(blobs: Blobs, key: str) -> Arrays:
    """A damaged local copy of a bucket's file is fetched once more."""
    try:
        return _load(blobs, key)
    except Unreadable:
        if not blobs.drop_copy(key):
            raise
        return _load(blobs, key)


def _load(blobs: Blobs, key: str) -> Arrays:
    file = blobs.open(key)
    if file is None:
        raise damaged(key, "missing")
    with file:
        return read_arrays(file, key)
