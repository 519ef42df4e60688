"""How solvers see the entries: as runs of whole rows, on which they have work done.

`Entries` is one such shard, in this process, and its kernels use every thread. On a cluster each
worker holds a shard and runs the same kernels. So a half-sweep, a product or a sum of residuals is
written once: as a function of one shard, and a way to put the answers together.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import getitem
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from rankfill.arrays import Element, Floats, Ints, Mask

if TYPE_CHECKING:
    from rankfill.entries import Entries

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class PerRow:
    """An argument of which each shard gets only `cut(whole, its slice of the rows)`."""

    whole: Any
    cut: Callable[[Any, slice], Any] = getitem


@dataclass(frozen=True)
class Rounded:
    """An array for every shard, which may travel at the precision of the values."""

    whole: Floats


class Shards(Protocol):
    """`work` is a module's function of `(shard, *args)`. A shard numbers its own rows from 0.

    Among `args`, other shards that were derived from these stand for the matching shard.
    """

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def dtype(self) -> np.dtype[np.floating[Any]]: ...

    def __len__(self) -> int: ...

    def row_counts(self) -> Ints: ...

    def col_counts(self) -> Ints: ...

    def map(self, work: Callable[..., Answer], *args: Any) -> list[Answer]:
        """Each shard's answer, in the order of their rows. Answers travel, so keep them small."""

    def derived(self, work: Callable[..., "Entries"], *args: Any) -> Self:
        """New values for these entries, or some of them. Each shard stays where it was made."""

    def where(self, keep: Mask) -> Self: ...

    def transposed(self) -> Self: ...


SomeShards = TypeVar("SomeShards", bound=Shards)


def uncut(args: Sequence[Any]) -> list[Any]:
    """The arguments for a shard that has every row."""
    return [arg.whole if isinstance(arg, PerRow | Rounded) else arg for arg in args]


def stacked(blocks: Sequence[NDArray[Element]]) -> NDArray[Element]:
    """The shards' answers for their rows, as one array."""
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
