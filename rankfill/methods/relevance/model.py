"""The fitted model, which scores any row from its entries alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from rankfill.arrays import Floats, Ints
from rankfill.dataset import Dataset
from rankfill.entries import Entries
from rankfill.methods.relevance.content import Content
from rankfill.methods.relevance.factors import Factors
from rankfill.methods.relevance.links import add_linked, linked_at
from rankfill.methods.relevance.signals import Levels, Signal, signals_of
from rankfill.methods.relevance.terms import LEAN, TERM_COUNT, Link, Terms, Trait, band_gains
from rankfill.stored.array_file import Arrays
from rankfill.stored.parts import checked, under

_EMBEDDING_RANK = 64
# A col with this many entries has its similarities halved: few rows are little evidence.
_DOUBT = 3
# Like features are weaker evidence than shared rows, so their cosines count for at most this.
_TRUST_IN_FEATURES = 0.6
# Rows enough to compare the sizes of two kinds of score.
_ROWS_FOR_SCALE = 50


class Blend(NamedTuple):
    """The settings that a holdout chooses."""

    mixes: Floats
    """How much each signal counts in each term, (terms, signals)."""
    tilts: Floats
    """How much each of a col's traits lifts its scores, (traits,)."""
    popular: float
    """The weight of popularity."""


@dataclass(frozen=True, eq=False)
class Relevance:
    """score_j = lift_j (sum over entries i, terms t and signals s of mix_ts signal_is T_ij) + p_j.

    A col with features and few entries also gets a share of its score from `content`.
    Methods take a row's `cols` (distinct, in any order), their `values`, and their `times` or None.
    Without times, all entries count as equally recent.
    """

    KIND: ClassVar[str] = "relevance"
    VERSION: ClassVar[int] = 1

    terms: Terms
    blend: Blend
    liked_from: float | None
    """None where every entry counts as liked."""
    tuned: bool = False
    """Whether a holdout chose the blend."""
    content: Content | None = None

    @property
    def col_count(self) -> int:
        return len(self.terms.counts)

    @cached_property
    def embedding(self) -> Floats:
        """The leading right singular vectors of the normalised pattern, (cols, r)."""
        factors = self.terms.factors
        return factors.codes[:, :_EMBEDDING_RANK] * factors.sizes[:, None]

    @property
    def singular_values(self) -> Floats:
        return self.terms.singular_values[:_EMBEDDING_RANK]

    @cached_property
    def popularity(self) -> Floats:
        """Each col's entries over those of the most popular col."""
        counts: Floats = self.terms.counts / max(self.terms.counts.max(), 1)
        return counts

    def scores(self, cols: Ints, values: Floats, times: Floats | None = None) -> Floats:
        """One row's score for every col, (cols,). A row without entries gets `popularity`."""
        scores: Floats = self.scores_of_rows(self._row(cols, values), times)[0]
        return scores

    def scores_of_rows(self, entries: Entries, times: Floats | None = None) -> Floats:
        """(rows, cols) in float32. `times` is in the order of `entries.values`."""
        signals, factors = self.signals(entries, times), self.terms.factors
        sums = factors.summed(entries, signals[:, self._used] / self.leans[entries.cols, None])
        scores = factors.products((sums * self._gains).sum(axis=1))
        scores *= self.leans
        for links, mix in zip(self.terms.links, self.blend.mixes, strict=False):
            if len(links):
                add_linked(scores, entries, signals @ mix, links)
        scores += self._floor
        scores *= self._lifts
        if self.content:
            scores += self.content.scores(entries, signals) * self._shares
        scores[entries.row_counts() == 0] = self.popularity
        return scores

    def contributions(
        self, cols: Ints, values: Floats, times: Floats | None, targets: Ints
    ) -> Floats:
        """Each entry's part of each target's score, (targets, entries). Popularity is the rest."""
        row, factors = self._row(cols, values), self.terms.factors
        targets, repeats = np.unique(self._inside(targets), return_inverse=True)
        signals = self.signals(row, times)
        tastes = factors.at(row.cols) * (signals[:, self._used] @ self._gains)
        parts = (tastes / self.leans[row.cols, None]) @ factors.at(targets).T * self.leans[targets]
        apart = Entries(np.arange(len(row) + 1), row.cols, row.values, (len(row), self.col_count))
        for links, mix in zip(self.terms.links, self.blend.mixes, strict=False):
            weights = (signals @ mix)[:, None]
            parts += linked_at(apart, weights, links, np.tile(targets, (len(row), 1)))[:, :, 0]
        parts *= self._lifts[targets]
        if self.content:
            parts += self.content.contributions(row.cols, signals, targets) * self._shares[targets]
        lifted: Floats = parts.T[repeats]
        return lifted

    def similarities(self, col: int) -> Floats:
        """Cosines with every col, (cols,), drawn towards 0 for cols with few entries."""
        factors, counts = self.terms.factors, self.terms.counts
        taste = factors.at(self._inside([col])) * self.terms.singular_values**2 / self._lengths[col]
        cosines = np.clip(factors.products(taste)[0] / self._lengths, -1, 1)
        trust = counts / (counts + _DOUBT)
        cosines *= trust
        if self.content and self._shares[col]:
            shares = np.maximum(self._shares, self._shares[col]) * (self._shares > 0)
            # Of two cols with the same features, the better known comes first.
            alike = self.content.cosines(col) * _TRUST_IN_FEATURES * (3 + trust) / 4
            cosines += shares * (alike - cosines)
        cosines[col] = 1
        similarities: Floats = cosines
        return similarities

    def with_features(self, dataset: Dataset) -> Self:
        """With the term that its own dataset's col features give, if they give one."""
        features, entries = dataset.col_features, dataset.entries
        content = features and Content.of(features.design, self.terms.counts, self.embedding)
        if not content:
            return self
        # The blend's scores have no unit, so the term is scaled to predict them where both exist.
        rows = np.flatnonzero(entries.row_counts())
        some, times = dataset.of_rows(rows[:: len(rows) // _ROWS_FOR_SCALE + 1])
        predicted = content.scores(some, self.signals(some, times)) * (self.terms.counts > 0)
        scores = self.scores_of_rows(some, times)
        scale = np.vdot(predicted, scores.clip(0)) / (np.vdot(predicted, predicted) + 1e-30)
        return replace(self, content=replace(content, scale=abs(float(scale))))

    def extended(self, dataset: Dataset) -> Self:
        """For its own dataset with changed features, or more cols at the end, without entries."""
        terms, more = self.terms, dataset.shape[1] - self.col_count

        def padded(array: Any) -> Any:
            return np.pad(array, [(0, more)] + [(0, 0)] * (array.ndim - 1))

        grown = replace(
            terms,
            links=tuple(links.padded((dataset.shape[1],) * 2) for links in terms.links),
            factors=Factors(padded(terms.factors.codes), padded(terms.factors.sizes)),
            counts=padded(terms.counts),
            traits=padded(terms.traits),
        )
        content, features = self.content, dataset.col_features
        if content and features:
            content = content.for_design(features.design)
        return replace(self, terms=grown if more else terms, content=content)

    def signals(self, entries: Entries, times: Floats | None) -> Floats:
        if entries.shape[1] != self.col_count or (times is not None and len(times) != len(entries)):
            raise ValueError("the entries or their times do not match the model")
        times = None if times is None else np.asarray(times, np.float64)
        return signals_of(entries, times, self.terms.levels, self.terms.counts)

    @cached_property
    def leans(self) -> Floats:
        return (self.terms.counts + 1) ** LEAN

    @cached_property
    def _lifts(self) -> Floats:
        lifts: Floats = np.exp(self.terms.traits @ self.blend.tilts).astype(np.float32)
        return lifts

    @cached_property
    def _shares(self) -> Floats:
        assert self.content
        return self.content.shares(self.terms.counts)

    @cached_property
    def _floor(self) -> Floats:
        return self.popularity * np.float32(self.blend.popular)

    @cached_property
    def _used(self) -> Ints:
        return np.flatnonzero(self.blend.mixes[len(Link) :].any(axis=0))

    @cached_property
    def _gains(self) -> Floats:
        """How much each singular vector counts for each signal in use."""
        mixes = self.blend.mixes[len(Link) :, self._used]
        return (mixes.T @ band_gains(self.terms.factors.rank)).astype(np.float32)

    @cached_property
    def _lengths(self) -> Floats:
        lengths = self.terms.factors.lengths(self.terms.singular_values.astype(np.float32))
        return np.where(lengths > 0, lengths, 1)

    def _row(self, cols: Ints, values: Floats) -> Entries:
        if len(cols) != len(values):
            raise ValueError("cols and values differ in length")
        starts, shape = np.array([0, len(cols)]), (1, self.col_count)
        return Entries(starts, self._inside(cols), np.asarray(values, np.float64), shape)

    def _inside(self, cols: Ints | list[int]) -> Ints:
        positions = np.asarray(cols, np.int32)
        if len(positions) and not 0 <= positions.min() <= positions.max() < self.col_count:
            raise ValueError(f"a col lies outside the model's {self.col_count}")
        return positions

    def to_arrays(self) -> Mapping[str, Any]:
        terms = self.terms
        arrays = {
            "codes": terms.factors.codes,
            "sizes": terms.factors.sizes,
            "singular_values": terms.singular_values,
            "counts": terms.counts,
            "traits": terms.traits,
            "knots": terms.levels.knots,
            "heights": terms.levels.heights,
            "signed": terms.levels.signed,
            "mixes": self.blend.mixes,
            "tilts": self.blend.tilts,
            "popular": self.blend.popular,
            "liked_from": self.liked_from,
            "tuned": self.tuned,
        }
        for number, links in enumerate(terms.links):
            names = (f"links{number}.{name}" for name in ("starts", "cols", "values"))
            arrays.update(zip(names, links.arrays(), strict=True))
        if self.content:
            arrays |= {f"content.{name}": part for name, part in self.content.to_arrays().items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        def numbers(name: str, dtype: str, *shape: int | None) -> Floats:
            return _finite(checked(arrays[name], dtype, *shape))

        codes = checked(arrays["codes"], "i1", None, None)
        size, rank = codes.shape
        counts, knots = numbers("counts", "f4", size), numbers("knots", "f8", None)
        if not size or not len(knots) or counts.min() < 0:
            raise ValueError("the relevance model has no cols, no levels or a negative count")
        terms = Terms(
            tuple(_read_links(arrays, f"links{link.value}", size) for link in Link),
            Factors(codes, numbers("sizes", "f4", size)),
            numbers("singular_values", "f8", rank),
            counts,
            numbers("traits", "f4", size, len(Trait)),
            Levels(
                knots, numbers("heights", "f8", len(knots)), bool(checked(arrays["signed"], "?"))
            ),
        )
        blend = Blend(
            numbers("mixes", "f8", TERM_COUNT, len(Signal)),
            numbers("tilts", "f8", len(Trait)),
            float(numbers("popular", "f8")),
        )
        liked_from = float(numbers("liked_from", "f8")) if "liked_from" in arrays else None
        content = Content.from_arrays(own, size) if (own := under(arrays, "content")) else None
        return cls(terms, blend, liked_from, bool(checked(arrays["tuned"], "?")), content)


def _read_links(arrays: Arrays, name: str, size: int) -> Entries:
    starts = checked(arrays[f"{name}.starts"], "i8", size + 1)
    cols = checked(arrays[f"{name}.cols"], "i4", None)
    values = _finite(checked(arrays[f"{name}.values"], "f4", len(cols)))
    rising = starts[0] == 0 and starts[-1] == len(cols) and (starts[1:] >= starts[:-1]).all()
    if not rising or cols.min(initial=0) < 0 or cols.max(initial=0) >= size:
        raise ValueError(f"{name} point outside the model")
    return Entries(starts, cols, values, (size, size))


def _finite(array: Floats) -> Floats:
    if not np.isfinite(array).all():
        raise ValueError("the relevance model holds a number that is not finite")
    return array
