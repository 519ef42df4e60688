"""Fills put into delimited text. Every other byte stays."""

import io
import re
from collections.abc import Iterator
from itertools import islice, pairwise

from rankfill.tables.filling.fills import Fills
from rankfill.tables.formats.separators import BLANKS
from rankfill.tables.formats.splitting import field_pattern
from rankfill.tables.origin import Origin

_PADDING = " \t\0"
_BYTE_ORDER_MARK = "\ufeff"
# DOS programs end a file with Ctrl-Z.
_LINE_END = re.compile(r"[\r\n]|\x1a*\Z")
_BLANK_RUN = re.compile(r"([ \t][ \t\0]*)")
_LINES_AT_A_TIME = 2000


def filled_text(fills: Fills) -> Iterator[bytes]:
    origin, facts = fills.origin, fills.origin.facts
    separator, examples = facts.separator or ",", _examples(fills)
    changes = fills.by_row()
    row, cells = next(changes, (None, []))
    pieces = []
    for number, text in _stretches(origin):
        if number == row and number is not None:
            record = _Record(text, separator)
            for col, value in cells:
                if style := facts.styles[col]:
                    field = _number_field(style.write(value), examples[col, 0], separator)
                else:
                    field = examples[col, int(value)]
                record.put(facts.positions[col], field)
            text = record.text()
            row, cells = next(changes, (None, []))
        pieces.append(text)
        if len(pieces) >= _LINES_AT_A_TIME:
            yield encoded("".join(pieces), origin)
            pieces.clear()
    yield encoded("".join(pieces), origin)


def lines_of(origin: Origin) -> io.TextIOWrapper:
    """The file as text that encodes back to the same bytes, with its own line ends."""
    file = io.BytesIO(origin.file.data)
    return io.TextIOWrapper(file, origin.facts.encoding, "surrogateescape", newline="")


def encoded(text: str, origin: Origin) -> bytes:
    return text.encode(origin.facts.encoding or "utf-8", "surrogateescape")


def _stretches(origin: Origin) -> Iterator[tuple[int | None, str]]:
    """What stands above the first row; then each row, with all that follows up to the next."""
    lines, starts = lines_of(origin), origin.lines.tolist()
    if lines.read(1) == _BYTE_ORDER_MARK:
        yield None, _BYTE_ORDER_MARK
    else:
        lines.seek(0)
    yield None, "".join(islice(lines, starts[0] - 1))
    for row, (start, stop) in enumerate(pairwise(starts)):
        yield row, "".join(islice(lines, stop - start))
    yield len(starts) - 1, "".join(lines)


def _examples(fills: Fills) -> dict[tuple[int, int], str]:
    """The fields to imitate, as they are written. A label is copied, with its quotes."""
    facts, wanted, fields = fills.origin.facts, fills.examples(), {}
    for row, text in islice(_stretches(fills.origin), max(wanted, default=0) + 3):
        if row in wanted:
            record = _Record(text, facts.separator or ",")
            for col, code in wanted[row]:
                field = record.field(facts.positions[col])
                is_stray_quoted = field.startswith('"') and field.count('"') == 1
                fields[col, code] = _quoted(field) if is_stray_quoted else field
    return fields


def _number_field(number: str, example: str, separator: str) -> str:
    quotes_all = example.startswith('"') and separator not in example
    return _quoted(number) if quotes_all or separator in number else number


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


class _Record:
    """A row's text in parts: a field, what ends it, the next field, and so on."""

    def __init__(self, text: str, separator: str) -> None:
        self._separator = separator
        stop = _LINE_END.search(text).start()  # type: ignore[union-attr]
        line = text[:stop]
        parts = ('"' in line and _quoted_parts(text, separator)) or _plain_parts(line, separator)
        self._parts, self._rest = parts, text[sum(map(len, parts)) :]

    def field(self, position: int) -> str:
        return self._parts[2 * position].strip(_PADDING)

    def put(self, position: int, field: str) -> None:
        """Blanks around a gap stay. A line that ends too soon gets the separators that it lacks."""
        while len(self._parts) <= 2 * position:
            self._parts += [self._separator, ""]
        old = self._parts[2 * position]
        gap = old.strip(_PADDING)
        self._parts[2 * position] = old.replace(gap, field, 1) if gap else old + field

    def text(self) -> str:
        return "".join(self._parts) + self._rest


def _plain_parts(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        fields = line.lstrip(_PADDING)
        parts = _BLANK_RUN.split(fields)
        parts[0] = line[: len(line) - len(fields)] + parts[0]
        return parts
    fields_alone = line.split(separator)
    parts = [separator] * (2 * len(fields_alone) - 1)
    parts[::2] = fields_alone
    return parts


def _quoted_parts(text: str, separator: str) -> list[str] | None:
    """None if a quote is never closed, so that the reader took it for text."""
    # As the reader saw it, but of the same length.
    seen = text.rstrip("\x1a").replace("\r", "\n") + "\n"
    pattern, parts, start = field_pattern(separator), list[str](), 0
    while (field := pattern.match(seen, start)) and not field["open"]:
        parts.append(text[start : field.start("end")])
        if field["end"].endswith("\n") or not field["end"]:
            return parts
        parts.append(field["end"])
        start = field.end()
    return None
