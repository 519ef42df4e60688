"""What a column's name suggests."""

import re
from typing import Literal

Role = Literal["row", "col", "value", "time", "event"]

_ROLE_WORDS: dict[Role, str] = {
    "row": "row user uid customer cust member person respondent reviewer rater visitor client "
    "student patient subject participant account player reader listener voter",
    "col": "col column item iid movie film product book isbn asin parentasin sku song track artist "
    "game anime joke question article business recipe place hotel restaurant video app beer "
    "show course feature variable",
    "value": "value val rating ratings rate score stars star overall grade vote count plays "
    "playcount weight preference response answer quantity qty",
    "time": "timestamp time ts tstamp date datetime unixtime unixreviewtime reviewtime created "
    "createdat updatedat ratedat",
    "event": "event eventtype eventname action actiontype behavior behaviour behaviortype "
    "interaction interactiontype activity",
}
_ROLES = {word: role for role, words in _ROLE_WORDS.items() for word in words.split()}
# Alone, these words often name something else.
_ROLES_AS_IDS: dict[str, Role] = {"stock": "col", "title": "col", "content": "col", "page": "col"}
_ID_ENDING = re.compile(r"(?<=...)(?:id|idx|index|name|key|no|number|code|title)$")
_ID_WORDS = {"id", "index", "idx", "key", "name", "sample", "gene", "rownames"}
_UNNAMED = re.compile(r"|Unnamed: \d+|__index_level_\d+__|\.\.\.1")


def words_of(name: str) -> list[str]:
    """`userId`, `User-ID` and `user_id:token` all give `user` and `id`."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name[:100])]


def role_of(name: str) -> Role | None:
    """What a column of this name holds in a long table."""
    words = words_of(name.partition(":")[0])
    if not words or any(word.isdigit() for word in words):
        return None
    joined = "".join(words)
    stem = _ID_ENDING.sub("", joined)
    stem_role = _ROLES.get(stem) or (
        _ROLES_AS_IDS.get(stem) if joined.endswith(("id", "code")) else None
    )
    if role := _ROLES.get(joined) or (stem_role if stem_role in ("row", "col") else None):
        return role
    # `Book-Rating` and `rating_date` are named by their last word.
    last_role = _ROLES.get(words[-1])
    return last_role if last_role in ("value", "time") else None


def is_time_word(name: str) -> bool:
    """`time` and `created_at` say when. `watch_time` may say how long."""
    return _ROLES.get("".join(words_of(name.partition(":")[0]))) == "time"


def is_unnamed(name: str) -> bool:
    """Whether this is how data frames head their index."""
    return _UNNAMED.fullmatch(name) is not None


def names_ids(name: str) -> bool:
    """Whether a column of this name would hold the row ids of a wide table."""
    words = words_of(name)
    return bool(words) and (
        "".join(words) in _ID_WORDS or words[-1] == "id" or role_of(name) == "row"
    )
