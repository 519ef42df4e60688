"""A file of named arrays, with nothing pickled.

It is one line of JSON that gives each array's dtype and shape, then the arrays in that order and
in C order, each starting at a multiple of 64 bytes, then a CRC-32 of all that.
"""

import math
import mmap
import os
import zlib
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from rankfill.stored.stamps import damage_in, damaged, stamped, unstamped

Arrays = Mapping[str, NDArray[Any]]

_ALIGNMENT = 64
_CHECKSUM_BYTES = 4
_LONGEST_HEADER = 2**20
_PIECE_BYTES = 2**22
# Smaller files are read into memory, where they hold no descriptor and later damage cannot reach.
_MAP_FROM_BYTES = 16 * 2**20


def pieces_of(arrays: Arrays) -> Iterator[bytes]:
    """The file, a few megabytes at a time."""
    layout = {name: [array.dtype.str, array.shape] for name, array in arrays.items()}
    contents = (array.ravel().view(np.uint8).data for array in arrays.values())
    checksum = 0
    for part in chain([memoryview(stamped(arrays=layout))], contents):
        pieces = (part[head : head + _PIECE_BYTES] for head in range(0, len(part), _PIECE_BYTES))
        for piece in chain(map(bytes, pieces), [bytes(-len(part) % _ALIGNMENT)]):
            checksum = zlib.crc32(piece, checksum)
            yield piece
    yield checksum.to_bytes(_CHECKSUM_BYTES, "little")


def write_arrays(path: Path, arrays: Arrays) -> None:
    with path.open("wb") as file:
        file.writelines(pieces_of(arrays))


def read_arrays(file: BinaryIO, key: str, may_map: bool = True) -> Arrays:
    """Read-only arrays, checked against their checksum.

    A large file is memory-mapped, which is safe only if nothing will write over it.
    """
    with damage_in(key):
        header = file.readline(_LONGEST_HEADER)
        layout = unstamped(header, key)["arrays"]
        content = _whole(file, may_map)
        checksum = int.from_bytes(content[-_CHECKSUM_BYTES:], "little")
        if zlib.crc32(content[:-_CHECKSUM_BYTES]) != checksum:
            raise damaged(key)
        arrays, offset = {}, len(header)
        for name, (dtype, shape) in layout.items():
            offset += -offset % _ALIGNMENT
            arrays[name] = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape)
            offset += arrays[name].nbytes
        return arrays


def _whole(file: BinaryIO, may_map: bool) -> memoryview:
    size = os.fstat(file.fileno()).st_size
    if may_map and size >= _MAP_FROM_BYTES:
        return memoryview(mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ))
    file.seek(0)
    return memoryview(file.read())
