"""Features as numbers that a method can regress on."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from pydantic import BaseModel

from rankfill.arrays import Floats, Ints, Mask
from rankfill.features.column import GAP, Column

# What only a few ids share would be memorised, not learnt from. That rules out titles and zips.
_FEWEST_SHARING = {"category": 3, "tags": 3, "text": 5}
_MOST_TOKENS, _MOST_TERMS = 200, 1000
_QUANTILES, _BENDS = 33, 6


class Design(NamedTuple):
    """Terms are not centred, lie within -1 to 1, and are 0 for a gap."""

    matrix: "scipy.sparse.csr_array[np.float32]"
    """(ids, terms). There may be no terms."""
    groups: Ints
    """(terms,), rising from 0. The terms of a group are of one kind, and come from one column."""
    described: Mask
    """(ids,): those with a line in the table of features."""


class Terms(BaseModel):
    """How one column becomes terms. It is stored, so that later ids meet the same terms."""

    column: str
    quantiles: list[float] = []
    """Of a number, which enters by its rank, so that skew and wild values do no harm."""
    tokens: list[str] = []
    """Labels, tags or words: one term each."""

    @property
    def group_sizes(self) -> list[int]:
        """A number has a straight line, and bends if it has values enough."""
        if not self.quantiles:
            return [len(self.tokens)]
        distinct = len(set(self.quantiles))
        return [1, min(distinct, _BENDS)] if distinct > 2 else [1]

    def of(self, column: Column) -> "scipy.sparse.csr_array[np.float32]":
        """(ids, terms)."""
        by_text = self._of_numbers(column.numbers) if self.quantiles else self._of_tokens(column)
        with_gap: Any = (len(column.texts) + 1, by_text.shape[1])
        by_text.resize(*with_gap)
        return by_text[np.where(column.codes == GAP, len(column.texts), column.codes)]

    def _of_numbers(self, numbers: Floats) -> "scipy.sparse.csr_array[np.float32]":
        values, firsts, counts = np.unique(self.quantiles, return_index=True, return_counts=True)
        middles = (firsts + (counts - 1) / 2) / (len(self.quantiles) - 1)
        ranks = np.interp(numbers, values, middles)[:, None]
        terms = [2 * ranks - 1]
        for bends in self.group_sizes[1:]:
            places = (ranks - middles[0]) / np.ptp(middles) * (bends - 1)
            terms.append(np.maximum(1 - np.abs(places - np.arange(bends)), 0))
        return scipy.sparse.csr_array(np.nan_to_num(np.hstack(terms)).astype(np.float32))

    def _of_tokens(self, column: Column) -> "scipy.sparse.csr_array[np.float32]":
        places = {token: place for place, token in enumerate(self.tokens)}
        found = [sorted({places[t] for t in tokens if t in places}) for tokens in column.tokens]
        starts = np.cumsum([0, *map(len, found)])
        terms = np.array([term for terms in found for term in terms], np.int32)
        ones = np.ones(len(terms), np.float32)
        return scipy.sparse.csr_array((ones, terms, starts), (len(found), len(places)))


def terms_for(columns: Sequence[Column]) -> list[Terms]:
    """Columns that tell ids apart in no useful way get none."""
    chosen, room = [], _MOST_TERMS
    # Words come last, since they tell least.
    for column in sorted(columns, key=lambda column: column.type == "text"):
        terms = _number_terms(column) if column.type == "number" else _token_terms(column)
        if 0 < (width := sum(terms.group_sizes)) <= room:
            chosen.append(terms)
            room -= width
    return chosen


def design_of(columns: Mapping[str, Column], terms: Sequence[Terms], described: Mask) -> Design:
    nothing = scipy.sparse.csr_array((len(described), 0), dtype=np.float32)
    blocks: list[Any] = [nothing, *(own.of(columns[own.column]) for own in terms)]
    sizes = np.array([size for own in terms for size in own.group_sizes], int)
    groups = np.repeat(np.arange(len(sizes)), sizes)
    return Design(scipy.sparse.hstack(blocks, format="csr"), groups, described)


def _number_terms(column: Column) -> Terms:
    numbers = column.by_id(column.numbers, np.nan)
    numbers = numbers[~np.isnan(numbers)]
    if not len(numbers) or numbers.min() == numbers.max():
        return Terms(column=column.name)
    quantiles = np.quantile(numbers, np.linspace(0, 1, _QUANTILES), method="nearest")
    return Terms(column=column.name, quantiles=quantiles.tolist())


def _token_terms(column: Column) -> Terms:
    uses = np.bincount(column.codes[column.codes != GAP], minlength=len(column.texts))
    counts: Counter[str] = Counter()
    for tokens, count in zip(column.tokens, uses.tolist(), strict=True):
        for token in dict.fromkeys(tokens):
            counts[token] += count
    common, fewest = counts.most_common(_MOST_TOKENS), _FEWEST_SHARING[column.type]
    tokens = [token for token, count in common if fewest <= count < len(column.codes)]
    return Terms(column=column.name, tokens=tokens)
