"""A matrix as a dataset, with its positions for ids."""

import numpy as np

from rankfill.dataset import Ids
from rankfill.tables.building.triples import Built, Triples
from rankfill.tables.formats.matrices import Matrix
from rankfill.tables.notes import NO_NOTES, Notes
from rankfill.tables.rules import Rules


def build_matrix(matrix: Matrix, rules: Rules) -> Built:
    kind = matrix.kind if rules.options.kind == "auto" else rules.options.kind
    triples, notes = Triples(kind, rules), NO_NOTES
    for rows, cols, values, lines, noticed, times in matrix.pieces:
        missing = np.isnan(values)
        notes += noticed + Notes(missing_values=int(missing.sum()))
        left_out = missing | (values == 0) if kind == "interactions" else missing
        kept = ~left_out if left_out.any() else slice(None)
        lines = None if lines is None else lines[kept]
        times = None if times is None else times[kept]
        triples.add(rows[kept], cols[kept], values[kept], lines, times)
    if notes.missing_values and matrix.layout == "long":
        notes += Notes.warning(f"Missing values were left out: {notes.missing_values:,}.")
    dataset, merged = triples.dataset(*(matrix.ids or map(Ids.counting, matrix.shape)))
    read_as = {"layout": matrix.layout, "kind": kind, "decimal": matrix.parser.decimal}
    return Built(dataset, read_as, notes + matrix.parser.notes + merged)
