"""The steps that bring what earlier releases stored up to date. None is ever removed."""

from collections.abc import Callable

from rankfill.stored.array_file import Arrays

# From a part's kind and version to the function that gives the arrays of its next version.
MIGRATIONS: dict[tuple[str, int], Callable[[Arrays], Arrays]] = {}

# A model of format 1 had no list of its parts. These are the kinds that they were.
FORMAT_1_PARTS = {
    "estimate": "factors",
    "fallback": "fallback",
    "row_prior": "row_prior",
    "uncertainty": "variances",
    "fallback_std": "fallback",
}
