"""Fills put into an xlsx workbook, and marked. Its other cells, sheets and charts stay."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.sax.saxutils import escape

from rankfill.schemas.reading import ReadLimits, ReadOptions
from rankfill.tables.filling.fills import Fills
from rankfill.tables.formats.sheet_xml import FORMULA, Row, Workbook, attribute, elements
from rankfill.tables.rules import Rules

# A pale yellow, as alpha, red, green and blue.
MARK = "FFFFF2CC"

_FILLS, _FILL, _FORMATS, _FORMAT = map(elements, ("fills", "fill", "cellXfs", "xf"))
_CALCULATION = re.compile(r"<(?:\w+:)?calcPr\b(?![^>]*fullCalcOnLoad)")
_ROWS_AT_A_TIME = 500

Cell = re.Match[str]


def filled_workbook(fills: Fills) -> Iterator[bytes]:
    origin, rules = fills.origin, Rules(ReadOptions(), ReadLimits(), format="xlsx")
    book = Workbook(origin.file.tobytes(), origin.facts.sheet or "", rules)
    marks = _Marks(book.archive.read(book.styles_path).decode() if book.styles_path else "")
    rows = {row.line: row for row in book.rows()}
    examples = {
        (col, code): rows[origin.lines.item(row)].cells()[origin.facts.positions[col]]
        for row, cells in fills.examples().items()
        for col, code in cells
    }
    pieces, done = [], 0
    for count, (number, cells) in enumerate(fills.by_row()):
        row = rows[origin.lines.item(number)]
        pieces += [book.xml[done : row.element.start()], _row(row, cells, fills, examples, marks)]
        done = row.element.end()
        if count % _ROWS_AT_A_TIME == 0:
            yield b""
    # Formulas that use the filled cells still hold their old values.
    settings = book.archive.read("xl/workbook.xml").decode()
    edited = {
        book.sheet_path: "".join([*pieces, book.xml[done:]]),
        book.styles_path: marks.styles(),
        "xl/workbook.xml": _CALCULATION.sub(r'\g<0> fullCalcOnLoad="1"', settings),
    }
    written = io.BytesIO()
    with zipfile.ZipFile(written, "w", zipfile.ZIP_DEFLATED) as archive:
        for member in book.archive.infolist():
            archive.writestr(member, edited.get(member.filename) or book.archive.read(member))
    yield written.getvalue()


def _row(
    row: Row,
    gaps: list[tuple[int, float]],
    fills: Fills,
    examples: dict[tuple[int, int], Cell],
    marks: "_Marks",
) -> str:
    # Imported here: it is slow to load, and most processes never see a workbook.
    from openpyxl.utils import get_column_letter

    def opening(position: int) -> str:
        return f'<{prefix}c r="{get_column_letter(position + 1)}{row.line}"'

    facts, prefix, old = fills.origin.facts, row.element["prefix"], row.cells()
    # A cell that does not say where it is would be moved by one put before it.
    cells = {
        at: cell[0] if attribute(cell, "r") else cell[0].replace(f"<{prefix}c", opening(at), 1)
        for at, cell in old.items()
    }
    for col, value in gaps:
        at, style = facts.positions[col], facts.styles[col]
        example = examples[col, 0 if style else int(value)]
        kind = attribute(example, "t") or "n"
        if style and kind == "n":
            content = f"<{prefix}v>{repr(value).removesuffix('.0')}</{prefix}v>"
        elif not style and not FORMULA.search(example[0]):
            content = example["content"]
        else:
            text = style.write(value) if style else (fills.dataset.labels or {})[col][int(value)]
            kind = "inlineStr"
            content = f"<{prefix}is><{prefix}t>{escape(text)}</{prefix}t></{prefix}is>"
        own = int(attribute(old[at], "s") or 0) if at in old else 0
        format = marks.marked(own or int(attribute(example, "s") or 0))
        cells[at] = f'{opening(at)} s="{format}" t="{kind}">{content}</{prefix}c>'
    attributes = _without("spans", row.element["attributes"])
    return f"<{prefix}row{attributes}>{''.join(cells[at] for at in sorted(cells))}</{prefix}row>"


class _Marks:
    """For each cell format in use, a copy with our colour behind it."""

    def __init__(self, styles: str) -> None:
        self._styles, self._copies = styles, dict[int, int]()
        fills, formats = _FILLS.search(styles), _FORMATS.search(styles)
        self._fill = len(_FILL.findall(fills[0])) if fills else 0
        self._formats = list(_FORMAT.finditer(formats[0])) if fills and formats else []

    def marked(self, format: int) -> int:
        if format >= len(self._formats):
            return format
        return self._copies.setdefault(format, len(self._formats) + len(self._copies))

    def styles(self) -> str:
        if not self._copies:
            return self._styles
        prefix = self._formats[0]["prefix"]
        colour = f'<{prefix}fgColor rgb="{MARK}"/>'
        pattern = f'<{prefix}patternFill patternType="solid">{colour}</{prefix}patternFill>'
        copies = [
            f"<{prefix}xf{_without('fillId|applyFill', format['attributes'])} "
            f'fillId="{self._fill}" applyFill="1">{format["content"] or ""}</{prefix}xf>'
            for format in map(self._formats.__getitem__, self._copies)
        ]
        fill = f"<{prefix}fill>{pattern}</{prefix}fill>"
        styles = _FILLS.sub(lambda old: _extended(old, "fills", self._fill, [fill]), self._styles)
        count = len(self._formats)
        return _FORMATS.sub(lambda old: _extended(old, "cellXfs", count, copies), styles)


def _extended(old: re.Match[str], name: str, count: int, more: list[str]) -> str:
    tag, content = old["prefix"] + name, (old["content"] or "") + "".join(more)
    return f'<{tag} count="{count + len(more)}">{content}</{tag}>'


def _without(names: str, attributes: str) -> str:
    return re.sub(rf"\s(?:{names})=(\"[^\"]*\"|'[^']*')", "", attributes)
