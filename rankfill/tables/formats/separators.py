"""Finding what separates the fields of a text file."""

import re
from collections import Counter

from rankfill.tables.detection.looks import is_number, is_text
from rankfill.tables.rules import Rules

BLANKS = " "

# On a tie the earlier wins: commas and spaces also occur inside fields.
_USUAL = ("\t", "::", ";", "|", ",", BLANKS)
_SPELLED = {"tab": "\t", "\\t": "\t", "space": BLANKS, "comma": ",", "semicolon": ";", "pipe": "|"}
_EXCEL_HINT = re.compile(r'"?sep=([^"\n])"?[,;\t]*\n', re.IGNORECASE)
_QUOTED = re.compile(r'"((?:[^"\n]|"")*+)"')
_LINES_JUDGED, _FIELDS_JUDGED = 300, 30
_ENOUGH_LINES = 4


def hint_length(text: str) -> int:
    """The length of Excel's `sep=;` line, if the text starts with one."""
    hint = _EXCEL_HINT.match(text)
    return hint.end() if hint else 0


def find_separator(text: str, rules: Rules) -> str:
    """The separator that best splits the first lines into equal rows that hold numbers."""
    given = rules.options.separator
    given = given and _SPELLED.get(given.lower(), given)
    # An append inherits a separator only if it uses it.
    if given and (rules.asked.separator or given in text):
        if not given.isascii() or set(given) & set('"\n\r'):
            detail = "`separator` must be ASCII, and neither a quote nor a line end."
            raise rules.invalid(detail, "invalid_option")
        return given
    if (hint := _EXCEL_HINT.match(text)) and hint[1].isascii():
        return hint[1]
    lines = [line for line in text.split("\n", 20 * _LINES_JUDGED)[:-1] if line.strip()]
    lines = [line for line in lines if not line.startswith(("# ", "% "))] or lines
    # Quoted fields may hold any separator, so each is cut down to one character.
    lines = [
        _QUOTED.sub(lambda field: "0" if is_number(field[1]) else "x", line)
        for line in lines[:_LINES_JUDGED]
    ]
    scores = {separator: _score(lines, separator) for separator in _USUAL}
    # Sentences have blanks too, but not as many in each line.
    if any(_splits_evenly(lines, mark) for mark in _USUAL[:-1]) and not _splits_evenly(lines, None):
        del scores[BLANKS]
    best = max(scores, key=scores.__getitem__)
    # A stray line or two must not hand the file to a separator that is inside its fields.
    return next(separator for separator in scores if scores[separator] >= 0.9 * scores[best])


def _splits_evenly(lines: list[str], separator: str | None) -> bool:
    widths = {len(line.split(separator, 10_000)) for line in lines}
    return len(lines) >= _ENOUGH_LINES and len(widths) == 1 and widths != {1}


def _score(lines: list[str], separator: str) -> int:
    widths: Counter[int] = Counter()
    with_numbers = 0
    for line in lines:
        if separator == BLANKS:
            fields = line.split(None, 10_000)
            width = len(fields)
        else:
            fields = line.split(separator, _FIELDS_JUDGED)
            width = line.count(separator) + 1
        if width > 1:
            widths[width] += 1
            judged = [*fields[1:_FIELDS_JUDGED], line.rpartition(separator)[2] or "x"]
            with_numbers += not all(is_text(field.strip()) for field in judged)
    return max(widths.values(), default=0) + 2 * with_numbers
