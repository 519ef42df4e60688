"""Many Gaussians conditioned on the same incomplete points.

A point's gaps are the same for every Gaussian, so eight are worked at once, one in each lane of a
vector. From a precision matrix P, a point with gaps m and residuals r elsewhere (o) needs only

    shift = -P_mm^-1 P_mo r,    covariance = P_mm^-1,    distance = r' P_oo r - shift' P_mm shift
"""

from typing import NamedTuple

import numpy as np

from rankfill.arrays import Floats, Ints, frozen
from rankfill.numerics.compiling import inner, kernel
from rankfill.numerics.simd import makers, maximum, store

# Models store their Gaussians in lanes, so the number is the same on every processor.
LANES = 8
load, spread, filled = makers(bits=32 * LANES)
# A point that belongs to a Gaussian less than this is left out of its moments.
_NEGLIGIBLE = 0.005
# No variance is near a thousand, so a lesser pivot comes from rounding.
_LEAST_PIVOT = 1e-3


class Conditionals(NamedTuple):
    distances: Floats
    """(points, Gaussians): the squared Mahalanobis distance of what is observed."""
    log_dets: Floats
    """(points, Gaussians): log det P_mm."""
    means: Floats
    """(gaps, Gaussians), the gaps taken point by point."""
    variances: Floats
    doubts: Floats
    """(Gaussians, width, width): the gaps' covariances, summed with weights. Lower triangles."""


def in_lanes(stack: Floats) -> Floats:
    """(Gaussians, ...) as float32 (blocks, ..., LANES). Copies of the last fill the last block."""
    blocks = -(-len(stack) // LANES)
    whole = stack[np.minimum(np.arange(blocks * LANES), len(stack) - 1)]
    lanes_last = np.moveaxis(whole.reshape(blocks, LANES, *stack.shape[1:]), 1, -1)
    return np.ascontiguousarray(lanes_last, np.float32)


def condition(
    points: Floats, centres: Floats, precisions: Floats, count: int, weights: Floats | None = None
) -> Conditionals:
    """Condition `count` Gaussians, given `in_lanes`. `weights` (points, count) asks for doubts."""
    (rows, width), padded = points.shape, len(centres) * LANES
    wanted = weights is not None
    lane_weights = np.zeros((rows * wanted, padded), np.float32)
    if weights is not None:
        lane_weights[:, :count] = weights
    doubts = np.zeros((len(centres) * wanted, width, width, LANES), np.float32)
    by_point = np.empty((2, rows, padded), np.float32)
    by_gap = np.empty((2, np.count_nonzero(np.isnan(points)), padded), np.float32)
    given = frozen(points), frozen(centres), frozen(precisions), lane_weights
    _condition(*given, by_point, by_gap, doubts)
    (distances, log_dets), (means, variances) = by_point[:, :, :count], by_gap[:, :, :count]
    doubts = np.moveaxis(doubts, -1, 1).reshape(-1, width, width)[:count]
    return Conditionals(distances, log_dets, means, variances, doubts)


def moments(points: Floats, means: Floats, weights: Floats) -> Floats:
    """For each Gaussian, the weighted sum of x x', where x is a point filled by `means`, then a 1.

    Returns the lower triangles, (Gaussians, width + 1, width + 1).
    """
    side = points.shape[1] + 1
    sums = np.zeros((weights.shape[1], side, side + -side % LANES), np.float32)
    _add_moments(frozen(points), frozen(means), frozen(weights), sums)
    return sums[:, :, :side]


@kernel
def _condition(
    points: Floats,
    centres: Floats,
    precisions: Floats,
    weights: Floats,
    by_point: Floats,
    by_gap: Floats,
    doubts: Floats,
) -> None:
    width = points.shape[1]
    seen, gaps = np.empty(width, np.uint32), np.empty(width, np.uint32)
    system = np.empty((width + 1, width + 1, LANES), np.float32)
    scratch, dets = np.empty((width + 1, LANES), np.float32), np.empty((2, LANES))
    for block in range(len(centres)):
        lane, first_gap = block * LANES, 0
        for row in range(len(points)):
            known = size = 0
            for col in range(width):
                residual = spread(points, (row, col)) - load(centres, (block, col, 0))
                store(scratch, (known, 0), residual)
                seen[known] = gaps[size] = col
                missing = np.isnan(points[row, col])
                known, size = known + 1 - missing, size + missing
            _set_up(system, precisions[block], scratch, seen, known, gaps, size)
            _sweep(system, size, scratch, dets)
            distance = maximum(load(system, (size, size, 0)), filled(system, 0))
            store(by_point, (0, row, lane), distance)
            for k in range(LANES):
                by_point[1, row, lane + k] = dets[1, k] + np.log(np.float32(dets[0, k]))
            for a in range(size):
                mean = load(centres, (block, gaps[a], 0)) - load(system, (size, a, 0))
                store(by_gap, (0, first_gap + a, lane), mean)
                store(by_gap, (1, first_gap + a, lane), filled(system, 0) - load(system, (a, a, 0)))
                for b in range(a + 1 if len(weights) else 0):
                    doubt = load(weights, (row, lane)) * load(system, (a, b, 0))
                    place = (block, gaps[a], gaps[b], 0)
                    store(doubts, place, load(doubts, place) - doubt)
            first_gap += size


@inner
def _set_up(
    system: Floats, p: Floats, residuals: Floats, seen: Ints, known: int, gaps: Ints, size: int
) -> None:
    """Write the lower triangle of [[P_mm, P_mo r], [r' P_om, r' P_oo r]]."""
    zero = square = filled(system, 0)
    for a in range(size):
        pull = zero
        for i in range(known):
            pull += load(p, (gaps[a], seen[i], 0)) * load(residuals, (i, 0))
        store(system, (size, a, 0), pull)
        for b in range(a + 1):
            store(system, (a, b, 0), load(p, (gaps[a], gaps[b], 0)))
    for i in range(known):
        pull, residual = zero, load(residuals, (i, 0))
        for j in range(i):
            pull += load(p, (seen[i], seen[j], 0)) * load(residuals, (j, 0))
        square += residual * (pull + pull + load(p, (seen[i], seen[i], 0)) * residual)
    store(system, (size, size, 0), square)


@inner
def _sweep(system: Floats, size: int, column: Floats, dets: Floats) -> None:
    """Turn [[A, g], [g', q]] into [[-A^-1, .], [g' A^-1, q - g' A^-1 g]], in the lower triangle.

    det A is left as `dets[0] * exp(dets[1])`, since logarithms are slow and products overflow.
    """
    for lane in range(LANES):
        dets[0, lane], dets[1, lane] = 1.0, 0.0
    for k in range(size):
        for i in range(size + 1):
            store(column, (i, 0), load(system, (max(i, k), min(i, k), 0)))
        pivot = maximum(load(column, (k, 0)), filled(system, _LEAST_PIVOT))
        store(column, (k, 0), pivot)
        inverse = filled(system, 1) / pivot
        for i in range(size + 1):
            ratio = load(column, (i, 0)) * inverse
            for j in range(i + 1):
                store(system, (i, j, 0), load(system, (i, j, 0)) - ratio * load(column, (j, 0)))
        for i in range(size + 1):
            store(system, (max(i, k), min(i, k), 0), load(column, (i, 0)) * inverse)
        store(system, (k, k, 0), filled(system, 0) - inverse)
        for lane in range(LANES):
            dets[0, lane] *= column[k, lane]
            if not 1e-30 < dets[0, lane] < 1e30:
                dets[0, lane], dets[1, lane] = 1.0, dets[1, lane] + np.log(dets[0, lane])


@kernel
def _add_moments(points: Floats, means: Floats, weights: Floats, sums: Floats) -> None:
    width, first_gap = points.shape[1], 0
    point, gaps = np.empty(sums.shape[2], np.float32), np.empty(width, np.uint32)
    for col in range(len(point)):
        point[col] = col == width
    for row in range(len(points)):
        size = 0
        for col in range(width):
            point[col], gaps[size] = points[row, col], col
            size += np.isnan(points[row, col])
        for k in range(len(sums)):
            if weights[row, k] > _NEGLIGIBLE:
                for a in range(size):
                    point[gaps[a]] = means[first_gap + a, k]
                for i in range(width + 1):
                    scaled = filled(sums, weights[row, k] * point[i])
                    for j in range(0, i + 1, LANES):
                        store(sums, (k, i, j), load(sums, (k, i, j)) + scaled * load(point, (j,)))
        first_gap += size
