"""New rows of a table that has been fitted: read as the old ones were, and filled."""

from dataclasses import replace
from typing import Any

import numpy as np

from rankfill.model import Model
from rankfill.schemas.reading import ReadLimits, ReadOptions
from rankfill.tables.building.grid import Grid
from rankfill.tables.building.whole import codes_of
from rankfill.tables.detection.contents import are_answers
from rankfill.tables.filling.fills import Fills
from rankfill.tables.filling.typed import filled_object
from rankfill.tables.formats.objects import object_content
from rankfill.tables.origin import Origin
from rankfill.tables.rules import Rules
from rankfill.tables.table import Table


def filled_new_rows(frame: Any, model: Model) -> Any:
    """A copy of a frame that has the fitted one's columns. A label not seen before tells nothing.

    Neither frame may have an index that the reader would take in.
    """
    if not len(frame):
        return frame
    dataset, origin = model.dataset, Origin.of(model.dataset)
    rules = Rules(ReadOptions(kind="table"), ReadLimits(), format="frame")
    table, positions = object_content(frame, rules), origin.facts.positions
    assert isinstance(table, Table)
    grid = Grid(table, positions, rules)
    cells = grid.values[positions].T
    gaps = np.isnan(cells) & ~grid.words[positions].T
    for col, labels in (dataset.labels or {}).items():
        texts, known = grid.texts(positions[col]), [*labels]
        if are_answers(known):
            texts, known = texts.str.to_lowercase(), [label.lower() for label in labels]
        cells[:, col], gaps[:, col] = codes_of(texts, known), texts.is_null().to_numpy()
    values = model.filler.new_rows(cells).values[gaps]
    (rows, cols), origin = np.nonzero(gaps), replace(origin, lines=grid.lines)
    return filled_object(frame, Fills.rounded(dataset, origin, rows, cols, values))
