"""An array that is too large for the heap: written in pieces, and then memory-mapped."""

import tempfile
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray


class Spill:
    """Its file has no name, so nothing is left even after a crash."""

    def __init__(self, dtype: DTypeLike, folder: Path | None = None) -> None:
        self._dtype = np.dtype(dtype)
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def append(self, piece: NDArray[Any]) -> None:
        self._file.write(np.ascontiguousarray(piece, self._dtype).data)

    def mapped(self) -> NDArray[Any]:
        """All the pieces, of which there must be some. It outlasts the closing of the file."""
        self._file.flush()
        return np.asarray(np.memmap(self._file, self._dtype, "r"))
