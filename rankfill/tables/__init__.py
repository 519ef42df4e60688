"""Users' files and frames in, datasets out; and models back out as files."""

from rankfill.tables.cells import Cells, read_cells
from rankfill.tables.exports.choosing import MEDIA_TYPES, export, export_entries
from rankfill.tables.filling.files import own_format
from rankfill.tables.filling.views import table_page
from rankfill.tables.reader import Reading, read_data, read_file, warm_up

__all__ = [
    "MEDIA_TYPES",
    "Cells",
    "Reading",
    "export",
    "export_entries",
    "own_format",
    "read_cells",
    "read_data",
    "read_file",
    "table_page",
    "warm_up",
]
