"""A model or a dataset as named parts, each with a kind and a version of its own.

The array `parts` is JSON, such as `{"estimate": {"kind": "factors", "version": 1}}`, and a part's
arrays are called `estimate.row_factors` and so on. Each part spells its names out in `to_arrays`,
so a field can be renamed freely. To change what a part stores, raise its `VERSION` and add a step
to `migrations.MIGRATIONS`.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Protocol, Self, TypeVar

import numpy as np
import orjson
from numpy.typing import NDArray

from rankfill.errors import Unreadable
from rankfill.stored.array_file import Arrays
from rankfill.stored.migrations import FORMAT_1_PARTS, MIGRATIONS

CONTENTS = "parts"


class Part(Protocol):
    KIND: ClassVar[str]
    VERSION: ClassVar[int]

    def to_arrays(self) -> Mapping[str, Any]:
        """Arrays or numbers by name. What is None is left out."""

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """The inverse. The arrays are read-only, and may come from a file that anyone made."""


SomePart = TypeVar("SomePart", bound=Part)


def pack(parts: Mapping[str, Part | None]) -> dict[str, NDArray[Any]]:
    present = {name: part for name, part in parts.items() if part is not None}
    contents = {name: {"kind": p.KIND, "version": p.VERSION} for name, p in present.items()}
    return {CONTENTS: as_json_array(contents)} | {
        f"{name}.{field}": np.array(value, order="C", copy=None)
        for name, part in present.items()
        for field, value in part.to_arrays().items()
        if value is not None
    }


def unpack(arrays: Arrays, name: str, *kinds: type[SomePart]) -> SomePart | None:
    """The part of this name, brought up to its present version, if there is one."""
    listed = _contents(arrays).get(name)
    if listed is None:
        return None
    kind = next((kind for kind in kinds if listed["kind"] == kind.KIND), None)
    if kind is None or listed["version"] > kind.VERSION:
        raise Unreadable(
            f"The part {name!r} is {listed['kind']!r} version {listed['version']}, written by a "
            "newer rankfill. Upgrade rankfill.",
            code="newer_format",
        )
    own = under(arrays, name)
    for version in range(listed["version"], kind.VERSION):
        own = MIGRATIONS[kind.KIND, version](own)
    return kind.from_arrays(own)


def _contents(arrays: Arrays) -> Any:
    if CONTENTS in arrays:
        return from_json_array(arrays[CONTENTS])
    present = {key.partition(".")[0] for key in arrays} & FORMAT_1_PARTS.keys()
    return {name: {"kind": FORMAT_1_PARTS[name], "version": 1} for name in present}


def under(arrays: Arrays, name: str) -> Arrays:
    """The arrays called `name.something`, by that something."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def as_json_array(value: object) -> NDArray[np.uint8]:
    return np.frombuffer(orjson.dumps(value), np.uint8)


def from_json_array(array: NDArray[Any]) -> Any:
    return orjson.loads(array.data)


def checked(array: NDArray[Any], dtypes: str, *shape: int | None) -> NDArray[Any]:
    """The array, if it has one of these dtypes (as in "f4 f8") and this shape; None is any length.

    Kernels check no index, so whatever is read from a file passes through here first.
    """
    fits = array.ndim == len(shape) and all(
        wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    )
    if not fits or array.dtype not in [np.dtype(dtype) for dtype in dtypes.split()]:
        raise ValueError(f"expected {dtypes} of shape {shape}, not {array.dtype} {array.shape}")
    return np.asarray(array)
