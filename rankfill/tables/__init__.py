"""Users' files and frames in, datasets out; and models back out as files."""

from rankfill.tables.cells import Cells, read_cells
from rankfill.tables.exports import MEDIA_TYPES, export
from rankfill.tables.reader import Reading, read_data, read_file, warm_up

__all__ = [
    "MEDIA_TYPES",
    "Cells",
    "Reading",
    "export",
    "read_cells",
    "read_data",
    "read_file",
    "warm_up",
]
