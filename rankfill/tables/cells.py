"""What the text of one cell looks like, and what a column's name suggests."""

import re
from collections.abc import Iterable
from typing import Literal

Role = Literal["row", "col", "value", "time"]

MISSING = frozenset(
    {"", "-", "--", ".", "?", "\\n", "#n/a", "#na", "<na>", "n/a", "n.a.", "na"}
    | {"-nan", "nan", "nat", "none", "null"}
)

_LONGEST_NUMBER = 100
_NUMBER = re.compile(
    r"[-+\u2212]?(?:(?:\d{1,3}(?:[ ,.'\u2019\xa0\u202f]\d{3})++|\d++)(?:[.,]\d*+)?|\d++[.,]\d*+"
    r"|\d{1,3}(?:,\d{3})+\.\d*+|[.,]\d++|inf|infinity)(?:e[-+]?\d++)?",
    re.IGNORECASE | re.ASCII,
)
_WHOLE = re.compile(r"\d+(?:\.0)?", re.ASCII)
_MILLIONS = re.compile(r"\d{1,3}(?:[ ,.'\xa0\u202f]\d{3}){2,}", re.ASCII)
_DATE = re.compile(
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|\d\d?[ -][a-z]{3,9}[ -]\d{2,4}|[a-z]{3,9} \d\d?,? \d{4})(?:[ t_].*)?"
    r"|\d\d?:\d\d(?::\d\d.*)?",
    re.IGNORECASE | re.ASCII,
)

_ROLE_WORDS: dict[Role, str] = {
    "row": "row user uid customer cust member person respondent reviewer rater visitor client "
    "student patient subject participant account player reader listener voter",
    "col": "col column item iid movie film product book isbn asin parentasin sku song track artist "
    "game anime joke question article business recipe place hotel restaurant video app beer "
    "show course feature variable",
    "value": "value val rating ratings rate score stars star overall grade vote count plays "
    "playcount weight preference response answer",
    "time": "timestamp time ts tstamp date datetime unixtime unixreviewtime reviewtime created "
    "createdat updatedat ratedat",
}
_ROLES = {word: role for role, words in _ROLE_WORDS.items() for word in words.split()}
_ID_ENDING = re.compile(r"(?<=...)(?:id|idx|index|name|key|no|number|code|title)$")
_ID_WORDS = {"id", "index", "idx", "key", "name", "sample", "gene", "rownames"}
_UNNAMED = re.compile(r"|Unnamed: \d+|__index_level_\d+__|\.\.\.1")


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    """Whether some locale would take the cell for a number."""
    return len(cell) <= _LONGEST_NUMBER and _NUMBER.fullmatch(cell) is not None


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


def shape_of(cell: str) -> str:
    return re.sub(r"\d+", "\0", cell)


def numbered_like(cell: str, column: Iterable[str]) -> bool:
    """Whether `u1` stands over `u2` or `u17`."""
    shape = shape_of(cell)
    return shape != cell and shape in map(shape_of, column)


def words_of(name: str) -> list[str]:
    """`userId`, `User-ID` and `user_id:token` all give `user` and `id`."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name[:100])]


def role_of(name: str) -> Role | None:
    """What a column of this name holds in a long table."""
    words = words_of(name.partition(":")[0])
    if not words or any(word.isdigit() for word in words):
        return None
    joined = "".join(words)
    stem_role = _ROLES.get(_ID_ENDING.sub("", joined))
    if role := _ROLES.get(joined) or (stem_role if stem_role in ("row", "col") else None):
        return role
    # `Book-Rating` and `rating_date` are named by their last word.
    last_role = _ROLES.get(words[-1])
    return last_role if last_role in ("value", "time") else None


def is_unnamed(name: str) -> bool:
    """Whether this is how data frames head their index."""
    return _UNNAMED.fullmatch(name) is not None


def names_ids(name: str) -> bool:
    """Whether a column of this name would hold the row ids of a wide table."""
    words = words_of(name)
    return bool(words) and (
        "".join(words) in _ID_WORDS or words[-1] == "id" or role_of(name) == "row"
    )
