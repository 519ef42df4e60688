"""One sheet of an xlsx workbook as a table."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

from rankfill.schemas.reading import KIB
from rankfill.tables.detection.header import table_of
from rankfill.tables.detection.looks import whole
from rankfill.tables.formats.packing import damage_reported
from rankfill.tables.notes import NO_NOTES, Notes, listed, quoted
from rankfill.tables.rules import Rules
from rankfill.tables.table import Form, Line, Table, cell_text, take_sample

_EXCEL_ROWS = 2**20
_STRICT = b"http://purl.oclc.org/ooxml/"
_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}
_UNREAD = re.compile(r"^xl/(?:media|embeddings|drawings|pivotCache|model)/|calcChain\.xml$|\.bin$")

# openpyxl warns of styles and extensions that it would lose on saving, which is never done here.
warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def workbook_table(file: IO[bytes], archive: zipfile.ZipFile, rules: Rules) -> Table:
    # Imported here: it is slow to load, and most processes never see a workbook.
    import openpyxl

    size = sum(member.file_size for member in archive.infolist())
    rules.enforce("max_workbook_bytes", size, "The workbook's decompressed size in bytes")
    _enforce_piece_size(archive, rules)
    with damage_reported("xlsx", rules):
        if _STRICT in archive.read("xl/workbook.xml"):
            file = _as_transitional(archive)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = _wanted(book.worksheets, rules)
    sheet, sample, rest = _first_with_table(sheets, size, rules)
    notes = NO_NOTES
    if others := listed(other.title for other in sheets if other is not sheet):
        notes = Notes.warning(
            f"Sheet {quoted(sheet.title)} was read, and not {others}. See `sheet`."
        )
    # A sheet stores no empty cells, so its rows are filled out to the widest.
    width = max((len(line.cells) for line in sample), default=0)

    def filled_out(line: Line) -> Line:
        return Line(line.number, line.cells + [""] * (width - len(line.cells)))

    form = Form("xlsx", sheet=sheet.title)
    table = table_of([*map(filled_out, sample)], lambda _: map(filled_out, rest), form, rules)
    return replace(table, notes=notes + table.notes)


def _first_with_table(
    sheets: list[Any], size: int, rules: Rules
) -> tuple[Any, list[Line], Iterator[Line]]:
    """The first sheet with two rows of several cells, or else the last; a sample; the rest."""
    if not sheets:
        raise rules.invalid("The workbook has no sheet of cells. Send one that has.", "empty_file")
    for sheet in sheets:
        lines = (line for line in _lines(sheet, size, rules) if not rules.skips(line.number))
        sample = take_sample(lines)
        if sum(len(line.cells) > 1 for line in sample) >= 2:
            break
    return sheet, sample, lines


def _as_transitional(archive: zipfile.ZipFile) -> IO[bytes]:
    """A Strict workbook under the usual namespaces, which are all that openpyxl knows."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as rewritten:
        for name in archive.namelist():
            content = archive.read(name)
            for strict, usual in _NAMESPACES.items():
                content = content.replace(
                    _STRICT + strict, b"http://schemas.openxmlformats.org/" + usual
                )
            rewritten.writestr(name, content)
    return copy


def _enforce_piece_size(archive: zipfile.ZipFile, rules: Rules) -> None:
    """openpyxl holds a row, a shared text or a whole lesser part as a tree many times its size."""
    for member in archive.infolist():
        if member.file_size <= rules.limits.max_line_bytes or _UNREAD.search(member.filename):
            continue
        with archive.open(member) as content:
            piece = 0
            while chunk := content.read(64 * KIB):
                piece = 0 if b"row>" in chunk or b"si>" in chunk else piece + len(chunk)
                rules.enforce("max_line_bytes", piece, "The size of one row of the workbook")


def _wanted(sheets: list[Any], rules: Rules) -> list[Any]:
    """The sheets to try, in order."""
    if (wanted := rules.options.sheet) is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    found = [sheet for sheet in sheets if sheet.title == wanted] or [
        sheet for position, sheet in enumerate(sheets) if position == whole(wanted)
    ]
    if not found and rules.asked.sheet is None:
        # The name was inherited, and an append need not have that sheet.
        return sheets
    if not found:
        names = listed(sheet.title for sheet in sheets)
        detail = f"The workbook has no sheet {quoted(wanted)}. Give one of {names}."
        raise rules.invalid(detail, "invalid_option")
    return found


def _lines(sheet: Any, size: int, rules: Rules) -> Iterator[Line]:
    """The rows up to the last that holds anything, without their trailing empty cells."""
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    unpacked, last_line = 0, 0
    text = _text_or_truth if rules.options.kind == "table" else _text
    with damage_reported("xlsx", rules):
        for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            if line > _EXCEL_ROWS:
                raise ValueError("a sheet has more rows than Excel allows")
            filled = values.count(None) < len(values)
            cells = ["" if value is None else text(value) for value in values] if filled else []
            # Shared strings and far-off cells make a sheet larger than its XML.
            unpacked += 2 * len(values) + sum(map(len, cells))
            rules.enforce_unpacking(unpacked, size // 10)
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                if last_line:
                    yield from (Line(empty, []) for empty in range(last_line + 1, line))
                last_line = line
                yield Line(line, cells)


def _text_or_truth(value: object) -> str:
    return str(value).upper() if isinstance(value, bool) else _text(value)


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return cell_text(value).strip(" ")
