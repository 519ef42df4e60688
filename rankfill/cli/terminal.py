"""Writing for people. Ids and file names are the user's text, and must not drive the terminal."""

import re
import sys

# Control characters, and the marks that reorder or break a line.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """The text on one line, with anything that a terminal would obey spelled out as an escape."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def say(message: str) -> None:
    """One line on standard error, which leaves standard output to the result."""
    print(printable(message), file=sys.stderr, flush=True)
