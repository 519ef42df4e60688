"""Records and arrays, to and from blobs. `rankfill.stored` defines their bytes."""

from typing import TypeVar

from pydantic import BaseModel

from rankfill.errors import Unreadable
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.disk import Scratch
from rankfill.stored.array_file import Arrays, read_arrays, write_arrays
from rankfill.stored.stamps import damage_in, damaged, stamped, unstamped

Stored = TypeVar("Stored", bound=BaseModel)


def encode(record: BaseModel) -> bytes:
    return stamped(**record.model_dump(mode="json"))


def decode(schema: type[Stored], content: bytes, key: str) -> Stored:
    with damage_in(key):
        return schema.model_validate(unstamped(content, key))


def store_arrays(blobs: Blobs, scratch: Scratch, key: str, arrays: Arrays) -> None:
    with scratch() as folder:
        write_arrays(folder / "arrays", arrays)
        blobs.move_in(key, folder / "arrays")


def load_arrays(blobs: Blobs, key: str) -> Arrays:
    """A bucket's file that is damaged in the local cache is fetched once more."""
    try:
        return _load(blobs, key)
    except Unreadable:
        if not blobs.drop_cached(key):
            raise
        return _load(blobs, key)


def _load(blobs: Blobs, key: str) -> Arrays:
    file = blobs.open(key)
    if file is None:
        raise damaged(key, "missing")
    with file:
        return read_arrays(file, key)
