"""Users' files and frames in, datasets out; and models back out as files."""

from rankfill.tables.exports import MEDIA_TYPES, export
from rankfill.tables.ledger import Reading
from rankfill.tables.reader import read_data, read_file, warm_up

__all__ = ["MEDIA_TYPES", "Reading", "export", "read_data", "read_file", "warm_up"]
