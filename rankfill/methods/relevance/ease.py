"""EASE (Steck 2019) among the most popular cols: each one regressed on all the others."""

import numpy as np
import scipy

from rankfill.arrays import Ints
from rankfill.entries import Entries
from rankfill.methods.relevance.cooccurrence import strongest


def regress_head(matrix: Entries, head: Ints, width: int, penalty: tuple[float, float]) -> Entries:
    """Line j holds the `width` largest weights, of either sign, that `regress` would find for col j
    if its neighbours were all of `head`, which is rising. Other cols have empty lines.
    """
    size, count = matrix.shape[1], len(head)
    slots = np.full(size, -1, np.int32)
    slots[head] = np.arange(count)
    inside = matrix.where(slots[matrix.cols] >= 0)
    narrow = Entries(inside.starts, slots[inside.cols], inside.values, (matrix.shape[0], count))
    products = strongest(narrow.transposed(), narrow, np.ones(count), count)
    gram = np.zeros((count, count), np.float32)
    gram[products.rows(), products.cols] = products.values
    squares = np.bincount(narrow.cols, narrow.values**2, count)
    np.fill_diagonal(gram, squares * (1 + penalty[0]) + penalty[1])
    weights = scipy.linalg.inv(gram, overwrite_a=True, check_finite=False)
    weights /= -weights.diagonal()[:, None]
    np.fill_diagonal(weights, 0)
    width = min(width, count)
    kept = np.argpartition(-np.abs(weights), width - 1, axis=1)[:, :width]
    starts = np.append(0, np.cumsum(slots >= 0)) * width
    values = np.take_along_axis(weights, kept, axis=1).ravel()
    return Entries(starts, head[kept].ravel().astype(np.int32), values, (size, size))
