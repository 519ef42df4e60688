"""Features of *which* cells a row has. What people choose to rate says much about their taste."""

import numpy as np

from rankfill.arrays import Floats
from rankfill.entries import Entries
from rankfill.features.design import Design
from rankfill.numerics.kernels.products import multiply
from rankfill.numerics.shards import Shards
from rankfill.numerics.spectrum import noise_edge, scaled_triples

_DIRECTIONS = 96
_LANCZOS_STEPS = 2
# Added to every count, so that rows with a few entries do not set the directions.
COUNT_PADDING = 10
# How far above the spectrum of a random pattern a direction must stand.
_ABOVE_CHANCE = 1.1
# A large feature is a nearly free one under a ridge penalty.
_INTERCEPT = 30.0


def damping(counts: Floats) -> Floats:
    return np.asarray((counts + COUNT_PADDING) ** -0.5)


class Regressors:
    """For each row: a constant, its log count and the square, and its cols' summed embeddings.

    All are linear in what a row has, so that a new row can be given them too.
    `embedding` is (cols, directions), and `matrix` (rows, 3 + directions). They are a fit's largest
    arrays beside the entries, so both are float32, and `embedding` is changed in place.
    """

    def __init__(self, pattern: Shards, embedding: Floats, strengths: Floats) -> None:
        counts = pattern.row_counts().astype(float)
        self.count_range = counts[counts > 0].min(), counts.max()
        logs = np.log(np.clip(counts, *self.count_range))
        self._powers = _count_polynomials(logs)
        # Centred, so that a row with no entries is an average one.
        shares = (pattern.col_counts() / len(pattern)).astype(np.float32)
        embedding -= shares @ embedding
        summed = multiply(pattern, embedding)
        summed *= damping(counts).astype(np.float32)[:, None]
        scales = (strengths / np.maximum(summed.std(axis=0), 1e-20)).astype(np.float32)
        summed *= scales
        embedding *= scales
        self._embedding = embedding
        self._projection: Floats | None = None
        by_count = np.vander(logs, 3, increasing=True) @ self._powers
        self.matrix: Floats = np.hstack([by_count.astype(np.float32), summed])

    def describe(self, design: Design, projection: Floats) -> None:
        """Add the caller's own features, as `[1, terms] @ projection` where a row has them."""
        self._projection = projection
        added = projection[0] * design.described[:, None] + design.matrix @ projection[1:]
        self.matrix = np.hstack([self.matrix, added.astype(np.float32)])

    def unfolded(self, coefficients: Floats) -> tuple[Floats, Floats, Floats | None]:
        """`matrix @ coefficients` as a polynomial in the log count, by col, and by term."""
        by_count, by_col, own = np.split(coefficients, [3, 3 + self._embedding.shape[1]])
        by_term = None if self._projection is None else self._projection @ own
        by_col = self._embedding @ by_col.astype(np.float32)
        return self._powers @ by_count, by_col.astype(np.float64), by_term


def _count_polynomials(logs: Floats) -> Floats:
    """In its cols, the coefficients of the constant and of the standardised log and its square."""
    if np.ptp(logs) == 0:
        return np.diag([_INTERCEPT, 0, 0])
    linear = np.array([-logs.mean(), 1]) / logs.std()
    squares = np.polynomial.polynomial.polyval(logs, linear) ** 2
    quadratic = (np.convolve(linear, linear) - [1, 0, 0]) / max(squares.std(), 1.0)
    return np.column_stack([[_INTERCEPT, 0, 0], [*linear, 0], quadratic])


def _ones(entries: Entries) -> Entries:
    return entries.with_values(np.ones(len(entries), np.float32))


def _longest(pattern: Shards, scales: tuple[Floats, Floats]) -> float:
    """The length of the longest row of the scaled pattern."""
    squares = scales[0] ** 2 * multiply(pattern, scales[1][:, None] ** 2)[:, 0]
    return float(np.sqrt(squares.max()))


def pattern_features(by_row: Shards, by_col: Shards) -> tuple[Regressors, Regressors]:
    """The rows' features and the cols', from the leading singular vectors of the 0/1 pattern."""
    rows, cols = by_row.derived(_ones), by_col.derived(_ones)
    scales = damping(rows.row_counts().astype(float)), damping(cols.row_counts().astype(float))
    # The floor keeps rounding in a full table from passing for a pattern.
    unseen = max(1 - len(rows) / (rows.shape[0] * rows.shape[1]), 1e-3)
    # A long row among cols that few others have is a direction by itself, and says nothing either.
    alone = max(_longest(rows, scales), _longest(cols, scales[::-1]))
    chance = _ABOVE_CHANCE * unseen**0.5 * max(noise_edge(rows, scales), alone)
    # A narrow look comes first: a random pattern has nothing to tell, and the wide one is dear.
    u, values, v = scaled_triples(rows, cols, scales, 8, _LANCZOS_STEPS + 1)
    if len(values) > 1 and values[1] > chance:
        u, values, v = scaled_triples(rows, cols, scales, _DIRECTIONS, _LANCZOS_STEPS)
    else:
        u, values, v = u[:, :0], values[:0], v[:, :0]
    strengths = values**2 / np.median(values**2) if len(values) else values
    u *= scales[0][:, None]
    v *= scales[1][:, None]
    return Regressors(rows, v, strengths), Regressors(cols, u, strengths)
