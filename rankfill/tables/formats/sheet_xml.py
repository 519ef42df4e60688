"""A sheet as the XML that it is stored in.

openpyxl drops charts, pictures and the values of formulas when it saves. A workbook that must come
back as it was is therefore edited as text.
"""

import io
import posixpath
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

from rankfill.tables.formats.packing import damage_reported, open_archive
from rankfill.tables.rules import Rules

_REFERENCE = re.compile(r"\$?([A-Z]+)\$?(\d+)")


def elements(name: str) -> re.Pattern[str]:
    """Matches an element that holds none of its own name, under any prefix."""
    return re.compile(
        rf"<(?P<prefix>(?:\w+:)?){name}(?P<attributes>(?:\s[^<>]*?)?)"
        rf"(?:/>|>(?P<content>.*?)</(?P=prefix){name}>)",
        re.DOTALL,
    )


_ROW, _CELL, _MERGED, FORMULA = map(elements, ("row", "c", "mergeCell", "f"))


def attribute(element: re.Match[str], name: str) -> str | None:
    found = re.search(rf"\s{name}=[\"']([^\"']*)", element["attributes"])
    return found[1] if found else None


class Row(NamedTuple):
    line: int
    element: re.Match[str]

    def cells(self) -> dict[int, re.Match[str]]:
        """By column, from 0. A cell that does not say where it is follows the one before it."""
        cells, column = {}, -1
        for cell in _CELL.finditer(self.element["content"] or ""):
            reference = attribute(cell, "r")
            column = _place(reference)[1] if reference else column + 1
            cells[column] = cell
        return cells


class Workbook:
    def __init__(self, file: bytes, sheet: str, rules: Rules) -> None:
        self.archive = open_archive(io.BytesIO(file), rules)
        size = sum(member.file_size for member in self.archive.infolist())
        rules.enforce("max_workbook_bytes", size, "The workbook's decompressed size in bytes")
        with damage_reported("xlsx", rules):
            links = list(ElementTree.fromstring(self.archive.read("xl/_rels/workbook.xml.rels")))
            paths = {link.get("Id"): _path(link.attrib["Target"]) for link in links}
            book = ElementTree.fromstring(self.archive.read("xl/workbook.xml"))
            own = next(s for s in book.iterfind(".//{*}sheet") if s.get("name") == sheet)
            self.sheet_path = next(paths[own.get(key)] for key in own.attrib if key.endswith("}id"))
            styles = (link for link in links if link.attrib["Type"].endswith("/styles"))
            self.styles_path = next((paths[link.get("Id")] for link in styles), None)
            self.xml = self.archive.read(self.sheet_path).decode()

    def rows(self) -> Iterator[Row]:
        line = 0
        for element in _ROW.finditer(self.xml):
            line = int(attribute(element, "r") or line + 1)
            yield Row(line, element)

    def taken_ranges(self) -> Iterator[tuple[range, range]]:
        """The lines and columns of each formula and each merged cell."""
        for row in self.rows():
            if FORMULA.search(row.element[0]):
                for column, cell in row.cells().items():
                    if FORMULA.search(cell[0]):
                        yield range(row.line, row.line + 1), range(column, column + 1)
        for merged in _MERGED.finditer(self.xml):
            first, _, last = (attribute(merged, "ref") or "").partition(":")
            if _REFERENCE.match(first) and _REFERENCE.match(last):
                (top, left), (bottom, right) = _place(first), _place(last)
                yield range(top, bottom + 1), range(left, right + 1)


def _path(target: str) -> str:
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _place(reference: str) -> tuple[int, int]:
    """`C7` is line 7, column 2."""
    letters, line = _REFERENCE.findall(reference.upper())[0]
    places = (26**power * (ord(letter) - 64) for power, letter in enumerate(reversed(letters)))
    return int(line), sum(places) - 1
