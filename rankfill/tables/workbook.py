"""One sheet of an xlsx workbook as a table."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain
from typing import IO, Any

from rankfill.schemas.reading import KIB
from rankfill.tables.cells import whole
from rankfill.tables.header import table_of
from rankfill.tables.ledger import Ledger, listed, quoted
from rankfill.tables.packing import damage_reported
from rankfill.tables.table import Record, Table, cell_text, take_sample

_EXCEL_ROWS = 2**20
_UNREAD = re.compile(r"^xl/(?:media|embeddings|drawings|pivotCache|model)/|calcChain\.xml$|\.bin$")

# openpyxl warns of styles and extensions that it would lose on saving, which is never done here.
warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def workbook_table(file: IO[bytes], archive: zipfile.ZipFile, ledger: Ledger) -> Table:
    # Imported here: it is slow to load, and most processes never see a workbook.
    import openpyxl

    size = sum(member.file_size for member in archive.infolist())
    ledger.enforce("max_workbook_bytes", size, "The workbook's decompressed size in bytes")
    _enforce_piece_size(archive, ledger)
    ledger.decide(format="xlsx")
    ledger.unit = "row"
    with damage_reported("xlsx", ledger):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = _wanted(book.worksheets, ledger)
    sample: list[Record] = []
    records: Iterator[Record] = iter(())
    for sheet in sheets:
        records = _records(sheet, size, ledger)
        sample = take_sample(records)
        ledger.decide(sheet=sheet.title)
        if sum(len(record.cells) > 1 for record in sample) > (sheet is not sheets[-1]):
            break
    if len(sheets) > 1:
        others = listed(other.title for other in sheets if other is not sheet)
        ledger.warn(f"Sheet {quoted(sheet.title)} was read, and not {others}. See `sheet`.")
    # A sheet stores no empty cells, so its rows are filled out to the widest.
    width = max((len(record.cells) for record in sample), default=0)
    rows = (
        Record(line, cells + [""] * (width - len(cells)))
        for line, cells, _ in chain(sample, records)
    )
    return table_of(rows, ledger)


def _enforce_piece_size(archive: zipfile.ZipFile, ledger: Ledger) -> None:
    """openpyxl holds a row, a shared text or a whole lesser part as a tree many times its size."""
    for member in archive.infolist():
        if member.file_size <= ledger.limits.max_line_bytes or _UNREAD.search(member.filename):
            continue
        with archive.open(member) as content:
            piece = 0
            while chunk := content.read(64 * KIB):
                piece = 0 if b"row>" in chunk or b"si>" in chunk else piece + len(chunk)
                ledger.enforce("max_line_bytes", piece, "The size of one row of the workbook")


def _wanted(sheets: list[Any], ledger: Ledger) -> list[Any]:
    """The sheets to try, in order."""
    if (wanted := ledger.options.sheet) is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    found = [sheet for sheet in sheets if sheet.title == wanted] or [
        sheet for position, sheet in enumerate(sheets) if position == whole(wanted)
    ]
    if not found:
        names = listed(sheet.title for sheet in sheets)
        detail = f"The workbook has no sheet {quoted(wanted)}. Give one of {names}."
        raise ledger.invalid(detail, "invalid_option")
    return found


def _records(sheet: Any, size: int, ledger: Ledger) -> Iterator[Record]:
    """The rows up to the last that holds anything, without their trailing empty cells."""
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    unpacked, last_line = 0, 0
    with damage_reported("xlsx", ledger):
        for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            if line > _EXCEL_ROWS:
                raise ValueError("a sheet has more rows than Excel allows")
            filled = values.count(None) < len(values)
            cells = ["" if value is None else _text(value) for value in values] if filled else []
            # Shared strings and far-off cells make a sheet larger than its XML.
            unpacked += 2 * len(values) + sum(map(len, cells))
            ledger.enforce_unpacking(unpacked, size // 10)
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                if last_line:
                    yield from (Record(empty, []) for empty in range(last_line + 1, line))
                last_line = line
                yield Record(line, cells)


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return cell_text(value).strip(" ")
