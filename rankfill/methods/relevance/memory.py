"""How much room the relevance model's fit needs."""

from rankfill.methods.relevance.blend import SHORTLIST
from rankfill.methods.relevance.factors import PANEL
from rankfill.methods.relevance.regressions import GRAM_CELLS
from rankfill.methods.relevance.sequences import MOST_STEPS
from rankfill.methods.relevance.signals import Signal
from rankfill.methods.relevance.splits import MOST_QUESTIONS
from rankfill.methods.relevance.terms import HEAD_COLS, TERM_COUNT, Link, link_width, most_rank

# The log, the part of it that is not held out, and weighted and transposed copies of that.
_BYTES_PER_ENTRY = 130
# An entry's window of earlier ones, as it is built and transposed.
_BYTES_PER_STEP = 250
# A sparse cell is 8 bytes, and is held twice while the threads' parts are joined.
_BYTES_PER_LINK = 16
# The Gram matrix of the head, sparse and dense, its inverse, and the links made of that.
_BYTES_PER_HEAD_CELL = 50
# A basis, its image, and the copies that make it orthonormal.
_BYTES_PER_FACTOR = 20
# Blocks of scores in each thread, and what the allocator keeps back.
_WORKING_BYTES = 150_000_000


def relevance_memory(shape: tuple[int, int], entries: int) -> int:
    """An upper estimate of the peak bytes, for a log with values and times."""
    rows, cols = shape
    gram = min(cols**2 // 2, max(GRAM_CELLS, cols * link_width(cols)))
    regressions = _BYTES_PER_LINK * gram + _BYTES_PER_STEP * min(entries, MOST_STEPS)
    factors = _BYTES_PER_FACTOR * cols * most_rank(shape) + 8 * PANEL * rows
    # Half of the rows ask at a time, for two goals.
    shortlists = 4 * min(entries, MOST_QUESTIONS) * SHORTLIST * TERM_COUNT * len(Signal)
    head = _BYTES_PER_HEAD_CELL * min(cols, HEAD_COLS) ** 2
    links = _BYTES_PER_LINK * len(Link) * cols * link_width(cols)
    stage = max(regressions, factors, shortlists)
    return _WORKING_BYTES + _BYTES_PER_ENTRY * entries + head + links + stage
