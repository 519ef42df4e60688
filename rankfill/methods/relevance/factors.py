"""The leading singular vectors of the normalised pattern, kept in a byte a number."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from rankfill.arrays import Floats, Ints, frozen
from rankfill.entries import Entries
from rankfill.numerics.compiling import hot_kernel
from rankfill.numerics.kernels.products import multiply
from rankfill.numerics.linalg import orthonormal

# Vectors are multiplied this many at a time, which bounds the memory that long logs need.
PANEL = 64
_COLS_PER_SLICE = 2048
# The blend wants a smooth filter, not exact vectors, so a few steps do.
_STEPS = 4
_NEGLIGIBLE = 1e-5
# One row's products are quickest in integers. Sums of a thousand of these still fit in 32 bits.
_TASTE_STEPS = 2**14


@dataclass(frozen=True, eq=False)
class Factors:
    """Col j's vector is `sizes[j] * codes[j]`. A lookup reads them all, so bytes make it quick."""

    codes: Ints
    sizes: Floats

    @classmethod
    def of(cls, vectors: Floats) -> Self:
        sizes = (np.abs(vectors).max(axis=1, initial=0) / 127).astype(np.float32)
        codes = np.rint(vectors / np.where(sizes > 0, sizes, 1)[:, None])
        return cls(codes.astype(np.int8, order="C"), sizes)

    @property
    def rank(self) -> int:
        return int(self.codes.shape[1])

    def at(self, cols: Ints | slice) -> Floats:
        """These cols' vectors, (cols, rank)."""
        vectors: Floats = self.codes[cols] * self.sizes[cols, None]
        return vectors

    def summed(self, entries: Entries, weights: Floats) -> Floats:
        """Each row's sums of its cols' vectors, (rows, k, rank), for `weights` (entries, k)."""
        sums = np.zeros((entries.shape[0], weights.shape[1], self.rank), np.float32)
        scaled = frozen((weights * self.sizes[entries.cols, None]).astype(np.float32))
        _sum_codes(*entries.arrays()[:2], scaled, frozen(self.codes), sums)
        return sums

    def products(self, tastes: Floats) -> Floats:
        """The product of each of `tastes` (rows, rank) with every col's vector, (rows, cols)."""
        tastes = frozen(tastes.astype(np.float32))
        out = np.empty((len(tastes), len(self.codes)), np.float32)
        if len(tastes) == 1:
            unit = float(np.abs(tastes).max(initial=1e-30)) / _TASTE_STEPS
            whole = frozen(np.rint(tastes[0] / unit).astype(np.int16))
            _products(frozen(self.codes), frozen(self.sizes), whole, np.float32(unit), out[0])
            return out
        for part in _slices(len(self.codes)):
            np.matmul(tastes, self.at(part).T, out=out[:, part])
        return out

    def lengths(self, scales: Floats) -> Floats:
        """The length of each col's vector times `scales` (rank,)."""
        parts = _slices(len(self.codes))
        return np.concatenate([np.linalg.norm(self.at(part) * scales, axis=1) for part in parts])


def leading_vectors(
    matrix: Entries, rank: int, rng: np.random.Generator, tick: Callable[[], None]
) -> tuple[Floats, Floats]:
    """At most `rank` singular values and right vectors (cols, rank), by subspace iteration."""
    by_col = matrix.transposed()

    def apply(block: Floats) -> Floats:
        images = np.empty_like(block)
        for first in range(0, block.shape[1], PANEL):
            panel = slice(first, first + PANEL)
            images[:, panel] = multiply(by_col, multiply(matrix, block[:, panel]))
            tick()
        return images

    basis: Floats = rng.standard_normal((matrix.shape[1], rank), np.float32)
    for _ in range(_STEPS):
        basis = orthonormal(apply(basis))
    squares, rotation = np.linalg.eigh((basis.T @ apply(basis)).astype(np.float64))
    kept = np.flatnonzero(squares > _NEGLIGIBLE)[::-1]
    return np.sqrt(squares[kept]), basis @ rotation[:, kept].astype(np.float32)


def _slices(cols: int) -> list[slice]:
    return [slice(first, first + _COLS_PER_SLICE) for first in range(0, cols, _COLS_PER_SLICE)]


@hot_kernel
def _sum_codes(starts: Ints, cols: Ints, weights: Floats, codes: Ints, sums: Floats) -> None:
    for row in range(len(sums)):
        for entry in range(starts[row], starts[row + 1]):
            for k in range(weights.shape[1]):
                col, weight = cols[entry], weights[entry, k]
                for place in range(codes.shape[1]):
                    sums[row, k, place] += weight * np.float32(codes[col, place])


@hot_kernel
def _products(codes: Ints, sizes: Floats, taste: Ints, unit: np.float32, out: Floats) -> None:
    for col in range(len(codes)):
        total = np.int32(0)
        for place in range(len(taste)):
            total = np.int32(total + np.int32(taste[place]) * np.int32(codes[col, place]))
        out[col] = np.float32(total) * unit * sizes[col]
