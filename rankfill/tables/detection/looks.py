"""What the text of one cell looks like."""

import re
from collections.abc import Iterable

MISSING = frozenset(
    {"", "-", "--", ".", "?", "\\n", "#n/a", "#na", "<na>", "n/a", "n.a.", "na"}
    | {"-nan", "nan", "nat", "none", "null", "..", "...", "\u2026", "\u2013", "\u2014"}
)
TRUTHS = {"true": 1.0, "false": 0.0}
YES_NO = {"yes": 1.0, "no": 0.0}
# What may stand before or after a number without changing it.
UNIT_SIGNS = "%$€£¥₹₩₽"

YEARS = range(1800, 2200)

_LONGEST_NUMBER = 100
_NUMBER = re.compile(
    r"[-+\u2212]?(?:(?:\d{1,3}(?:[ ,.'\u2019\xa0\u202f]\d{3})++|\d++)(?:[.,]\d*+)?|\d++[.,]\d*+"
    r"|\d{1,3}(?:,\d{3})+\.\d*+|[.,]\d++|inf|infinity)(?:e[-+]?\d++)?",
    re.IGNORECASE | re.ASCII,
)
_UNIT = re.compile(rf"(?:^|(?<=^[-+]))[{UNIT_SIGNS}]\s?|\s?[{UNIT_SIGNS}]$")
_WHOLE = re.compile(r"\d+(?:\.0)?", re.ASCII)
_MILLIONS = re.compile(r"\d{1,3}(?:[ ,.'\xa0\u202f]\d{3}){2,}", re.ASCII)
_DATE = re.compile(
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|\d\d?[ -][a-z]{3,9}[ -]\d{2,4}|[a-z]{3,9} \d\d?,? \d{4})(?:[ t_].*)?"
    r"|\d\d?:\d\d(?::\d\d.*)?",
    re.IGNORECASE | re.ASCII,
)


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    """Whether some locale would take the cell for a number."""
    if len(cell) > _LONGEST_NUMBER:
        return False
    return (
        bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(_UNIT.sub("", cell, 1)))
        or cell.lower() in TRUTHS
    )


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def whole(cell: str) -> int | None:
    """The cell as a count or a numeric id, if it could be one."""
    return (
        int(cell.removesuffix(".0"))
        if len(cell) <= _LONGEST_NUMBER and _WHOLE.fullmatch(cell)
        else None
    )


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def is_epoch(cell: str) -> bool:
    """Whether the cell could be Unix time, from 1973 on, in seconds or a thousandth part."""
    digits = re.sub(r"\D", "", cell) if _MILLIONS.fullmatch(cell) else cell.partition(".")[0]
    number = whole(digits) or 0
    return any(10**8 <= number // 1000**power < 4 * 10**9 for power in range(4))


def is_recent_epoch(cell: str) -> bool:
    """Whether the cell is a whole Unix time from 1990 to 2040."""
    number = whole(cell) or 0
    return any(631_152_000 <= number // 1000**power < 2_208_988_800 for power in range(4))


def shape_of(cell: str) -> str:
    return re.sub(r"\d+", "\0", cell)


def numbered_like(cell: str, column: Iterable[str]) -> bool:
    """Whether `u1` stands over `u2` or `u17`."""
    shape = shape_of(cell)
    return shape != cell and shape in map(shape_of, column)
