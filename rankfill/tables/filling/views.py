"""A table from what its dataset holds, whatever its file was: to show it, or for another format."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from rankfill.arrays import Floats, Mask
from rankfill.model import Model
from rankfill.schemas.tables import TablePage
from rankfill.tables.filling.fills import Fills, cells_and_gaps, lookup_rows
from rankfill.tables.origin import Origin

# More than a screen can show.
MOST_SHOWN_COLUMNS = 200
_LONGEST_SHOWN_TEXT = 500


def table_page(model: Model, offset: int, limit: int) -> TablePage:
    """Some rows as text."""
    dataset, origin = model.dataset, Origin.of(model.dataset)
    total, names = dataset.shape[0], origin.facts.names[:MOST_SHOWN_COLUMNS]
    span = slice(min(offset, total), min(offset + limit, total))
    fills = Fills.of(model, origin, span=span)
    cells, gaps = filled_cells(fills, span)
    rows = np.full((len(cells), len(names)), None, object)
    filled = np.zeros(rows.shape, np.bool_)
    for col, at in enumerate(origin.facts.positions):
        if at < len(names):
            rows[:, at] = _texts(fills, col, cells[:, col])
            filled[:, at] = gaps[:, col]
    for row, at, text in _kept(origin, span):
        if at < len(names):
            rows[row, at] = text[:_LONGEST_SHOWN_TEXT] or None
    return TablePage(
        columns=names,
        rows=rows.tolist(),
        filled=filled.tolist(),
        total=total,
        total_columns=len(origin.facts.names),
    )


def filled_cells(fills: Fills, span: slice) -> tuple[Floats, Mask]:
    """Some rows as (rows, cols), and which cells were filled."""
    cells = fills.dataset.entries.of_rows(np.arange(span.start, span.stop)).dense()
    own = slice(*np.searchsorted(fills.rows, [span.start, span.stop]).tolist())
    at, filled = (fills.rows[own] - span.start, fills.cols[own]), np.zeros(cells.shape, np.bool_)
    cells[at], filled[at] = fills.values[own], True
    return cells, filled


def value_frames(fills: Fills, spans: Iterator[slice]) -> Iterator[pl.DataFrame]:
    """All columns, named by position. One of nothing but numbers has numbers, and others text."""
    origin, facts = fills.origin, fills.origin.facts
    with_text = set(np.unique(origin.kept_cells % len(facts.names)).tolist())
    largest = np.zeros(len(facts.positions))
    np.maximum.at(largest, fills.dataset.entries.cols, np.abs(fills.dataset.entries.values))
    for span in spans:
        cells, _ = filled_cells(fills, span)
        passed = {*range(len(facts.names))} - {*facts.positions}
        texts: dict[int, list[str | None]] = {at: [None] * len(cells) for at in passed}
        columns: dict[int, pl.Series] = {}
        for col, (at, style) in enumerate(zip(facts.positions, facts.styles, strict=True)):
            if style is None or at in with_text:
                texts[at] = _texts(fills, col, cells[:, col])
            else:
                is_whole = style.decimals == 0 and largest[col] < 2**53
                numbers = pl.Series(cells[:, col], nan_to_null=True)
                columns[at] = numbers.cast(pl.Int64) if is_whole else numbers
        for row, at, text in _kept(origin, span):
            texts[at][row] = text or None
        columns |= {at: pl.Series(own, dtype=pl.String) for at, own in texts.items()}
        yield pl.DataFrame({str(at): columns[at] for at in sorted(columns)})


def mask_of(model: Model, origin: Origin, span: slice) -> Mask:
    """(rows, columns): which cells are filled."""
    _, gaps = cells_and_gaps(model.dataset, origin, span)
    mask = np.zeros((len(gaps), len(origin.facts.names)), np.bool_)
    mask[:, origin.facts.positions] = gaps
    return mask


def errors_of(model: Model, origin: Origin, span: slice) -> Floats:
    """(rows, columns): a filled number's standard deviation, or the chance that a label is wrong.

    NaN for any other cell, and for numbers if the model has no error bars.
    """
    cells, gaps = cells_and_gaps(model.dataset, origin, span)
    rows, cols = np.nonzero(gaps)
    found = model.filler.cells(lookup_rows(cells, span)[rows], cols.astype(np.int32))
    sizes = np.full(len(rows), np.nan) if found.std is None else found.std
    if found.probabilities is not None:
        sizes = np.where(np.isnan(found.probabilities), sizes, 1 - found.probabilities)
    errors = np.full((len(gaps), len(origin.facts.names)), np.nan)
    errors[rows, np.array(origin.facts.positions)[cols]] = sizes
    return errors


def _texts(fills: Fills, col: int, values: Floats) -> list[str | None]:
    style, labels = fills.origin.facts.styles[col], fills.dataset.labels or {}
    write = style.write if style else lambda code: labels[col][int(code)]
    return [None if np.isnan(value) else write(value) for value in values.tolist()]


def _kept(origin: Origin, span: slice) -> Iterator[tuple[int, int, str]]:
    rows, positions, numbers = origin.kept_among(span.start, span.stop)
    texts = map(origin.kept, range(numbers.start, numbers.stop))
    return zip((rows - span.start).tolist(), positions.tolist(), texts, strict=True)
