"""How records and arrays are stored. Each carries the format's version, and nothing is pickled.

A record is JSON: `{"format": 1, ...fields}`.

A file of arrays is one line of JSON that gives each array's dtype and shape, then the arrays in
that order and in C order, each starting at a multiple of 64 bytes, then a CRC-32 of all that.
"""

import math
import mmap
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import BaseModel

from rankfill.errors import Unreadable
from rankfill.service.storage.blobs import Blobs

FORMAT = 1

Arrays = Mapping[str, NDArray[Any]]
Record = TypeVar("Record", bound=BaseModel)

_ALIGNMENT = 64
_CHECKSUM_BYTES = 4
_LONGEST_HEADER = 2**16
# Smaller files are read into memory, where they hold no descriptor and later damage cannot reach.
_MAP_FROM_BYTES = 16 * 2**20


def stamped(**fields: Any) -> bytes:
    return orjson.dumps({"format": FORMAT, **fields}) + b"\n"


def unstamped(content: bytes, key: str) -> dict[str, Any]:
    """The fields that `stamped` was given."""
    with damage_in(key):
        fields: dict[str, Any] = orjson.loads(content)
        version = fields.pop("format")
        if version > FORMAT:
            raise Unreadable(
                f"The stored {key} is in format {version}, written by a newer rankfill; this "
                f"release reads up to format {FORMAT}. Upgrade rankfill.",
                code="newer_format",
            )
    return fields


def encode(record: BaseModel) -> bytes:
    return stamped(**record.model_dump(mode="json"))


def decode(kind: type[Record], content: bytes, key: str) -> Record:
    with damage_in(key):
        return kind.model_validate(unstamped(content, key))


@contextmanager
def damage_in(key: str) -> Iterator[None]:
    """Report any failure to make sense of stored bytes as damage."""
    try:
        yield
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise _damaged(key, "damaged") from error


def write_arrays(path: Path, arrays: Arrays) -> None:
    layout = {name: [array.dtype.str, array.shape] for name, array in arrays.items()}
    contents = (array.ravel().view(np.uint8).data for array in arrays.values())
    checksum = 0
    with path.open("wb") as file:
        for part in chain([memoryview(stamped(arrays=layout))], contents):
            for piece in (part, memoryview(bytes(-len(part) % _ALIGNMENT))):
                file.write(piece)
                checksum = zlib.crc32(piece, checksum)
        file.write(checksum.to_bytes(_CHECKSUM_BYTES, "little"))


def load_arrays(blobs: Blobs, key: str) -> Arrays:
    """Read-only arrays, checked against their checksum. Large ones are memory-mapped."""
    try:
        return _load(blobs, key)
    except Unreadable:
        if not blobs.drop_copy(key):
            raise
        return _load(blobs, key)


def _load(blobs: Blobs, key: str) -> Arrays:
    file = blobs.open(key)
    if file is None:
        raise _damaged(key, "missing")
    with file, damage_in(key):
        header = file.readline(_LONGEST_HEADER)
        layout = unstamped(header, key)["arrays"]
        content = _whole(file)
        checksum = int.from_bytes(content[-_CHECKSUM_BYTES:], "little")
        if zlib.crc32(content[:-_CHECKSUM_BYTES]) != checksum:
            raise _damaged(key, "damaged")
        arrays, offset = {}, len(header)
        for name, (dtype, shape) in layout.items():
            offset += -offset % _ALIGNMENT
            arrays[name] = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape)
            offset += arrays[name].nbytes
        return arrays


def _whole(file: BinaryIO) -> memoryview:
    size = os.fstat(file.fileno()).st_size
    if size >= _MAP_FROM_BYTES:
        return memoryview(mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ))
    file.seek(0)
    return memoryview(file.read())


def _damaged(key: str, state: str) -> Unreadable:
    return Unreadable(
        f"The stored {key} is {state}. Restore it from a backup, or delete what it belongs to "
        "and make that again."
    )
