"""Text in which a line such as `17:` names the col of the lines below it."""

import re
from collections.abc import Iterable, Iterator

import polars as pl

from rankfill.tables.detection.looks import is_date, is_text, shape_of
from rankfill.tables.formats.decoding import Block
from rankfill.tables.formats.separators import BLANKS

_HEADING = r"^[ \t]*([^\s,;|:]+):[ \t]*$"
_HEADINGS = re.compile(_HEADING, re.MULTILINE)


def has_headings(text: str) -> bool:
    """Whether the text starts with a heading that is an id, and no title such as `Ratings:`."""
    first, _, rest = text.lstrip().partition("\n")
    if not (heading := _HEADINGS.match(first)):
        return False
    if not heading[1].isdigit():
        later = _HEADINGS.search(rest)
        return later is not None and shape_of(later[1]) == shape_of(heading[1]) != heading[1]
    # A year may stand over a table, whose header comes next.
    _, *fields = re.split(r"[,;|\t]", rest.lstrip().partition("\n")[0])
    return not any(is_text(field.strip()) and not is_date(field.strip()) for field in fields)


def without_headings(text: str) -> str:
    return _HEADINGS.sub("", text)


def with_cols(blocks: Iterable[Block], separator: str) -> Iterator[Block]:
    """The same lines, each with its heading as its second field. Headings become empty lines."""
    heading = None
    field_end = r"[ \t]" if separator == BLANKS else pl.escape_regex(separator)
    for block in blocks:
        lines = pl.Series("line", block.data.decode().split("\n")).str.strip_chars(" ")
        found = lines.str.extract(_HEADING)
        cols = pl.concat([pl.Series([heading], dtype=pl.String), found]).forward_fill()[1:]
        heading = cols[-1]
        fields = lines.str.extract_groups(f"^(.*?)({field_end}.*)?$").struct.unnest()
        joined = fields["1"] + separator + cols + fields["2"].fill_null("")
        kept = joined.set(found.is_not_null() | (lines == ""), "")
        yield Block(block.first_line, kept.str.join("\n").item().encode())
