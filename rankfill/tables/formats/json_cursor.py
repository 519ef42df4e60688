"""Walking through JSON of which only a window is in memory.

Records are decoded one at a time, so memory does not grow with the document, other threads
keep running, and each record's line is known. Numbers stay text, so long ids keep their digits.
"""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from rankfill.tables.formats.json_scanning import Fields, scan_records
from rankfill.tables.rules import Rules
from rankfill.tables.table import Batch

EXPECTED = 'Send {"entries": [{"row": "u1", "col": "i9", "value": 4}, ["u2", "i9", 3.5]]}.'

_SPACE = re.compile(r"[ \t\n]*")
_SURROGATE = re.compile("[\ud800-\udfff]")
# A scan costs as much as parsing about this many records, so after a short one they are parsed.
_WORTH_A_SCAN = 200


class Cursor:
    """A place in the text. The window has a character for each byte, so positions are both's."""

    def __init__(self, chunks: Iterator[bytes], rules: Rules) -> None:
        self._chunks, self._rules = chunks, rules
        self._data, self._text, self._at = b"", "", 0
        self._line, self._counted = 1, 0
        self._before_item = False
        self._decode = json.JSONDecoder(
            parse_int=str, parse_float=lambda text: text.removesuffix(".0"), parse_constant=str
        ).raw_decode

    def line(self) -> int:
        self._line += self._text.count("\n", self._counted, self._at)
        self._counted = self._at
        return self._line

    def sees(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self.peek()
        return pattern.match(self._text, self._at)

    def take(self, character: str) -> bool:
        found = self.peek() == character
        self._at += found
        return found

    def expect(self, character: str) -> None:
        if not self.take(character):
            raise self._malformed(f"expecting {character!r}")

    def expect_end(self) -> None:
        if self.peek():
            raise self._malformed("there is more after its end")

    def items(self) -> Iterator[tuple[int, Any]]:
        """The elements of the list that starts here, each with its line."""
        self.expect("[")
        more = not self.take("]")
        while more:
            self.peek()
            item = self.line(), self.value()
            if not (more := self.take(",")):
                self.expect("]")
            self._before_item = more
            yield item

    def sequence(self) -> Iterator[tuple[int, Any]]:
        """The values from here to the end, as in JSON Lines."""
        while self.peek():
            yield self.line(), self.value()

    def keys(self) -> Iterator[str]:
        """The keys of the object that starts here. The caller reads the value after each."""
        self.expect("{")
        more = not self.take("}")
        while more:
            if self.peek() != '"':
                raise self._malformed("expecting a name in double quotes")
            key = self.value()
            self.expect(":")
            yield key
            if not (more := self.take(",")):
                self.expect("}")

    def quickly(
        self, values: Iterator[tuple[int, Any]], fields: Fields, in_list: bool
    ) -> Iterator[tuple[int, Any] | Batch]:
        """What is left of `items` or `sequence`, with each run of plain records as one batch."""
        longest, to_parse = self._rules.limits.max_line_bytes, 1
        while parsed := list(islice(values, to_parse)):
            yield from parsed
            if self._before_item or not in_list:
                batch, stop = scan_records(
                    self._data, self._at, self.line(), fields, in_list, longest
                )
                self._at = stop
                to_parse = 1 if len(batch.lines) >= _WORTH_A_SCAN else 10 * _WORTH_A_SCAN
                yield batch

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, stop = self._decode(self._text, self._at)
                # A number at the window's edge may go on in the next chunk.
                if stop < len(self._text) - 2 or not isinstance(value, str) or not self._refill():
                    break
            except RecursionError:
                self._enforce("max_json_depth", 2**63, "The nesting of lists and objects")
            except json.JSONDecodeError as error:
                # Only an error at the window's edge may be for want of more text.
                cut_short = error.pos > len(self._text) - 16 or "Unterminated" in error.msg
                if cut_short:
                    self._enforce("max_line_bytes", len(self._text) - self._at, "A record's size")
                if not (cut_short and self._refill()):
                    self._at = error.pos
                    raise self._malformed(error.msg.lower().removesuffix(" at")) from None
        text = self._text[self._at : stop]
        if len(text) > self._rules.limits.max_line_bytes:
            self._enforce("max_line_bytes", len(text), "A record's size")
        if not text.isascii():
            value, _ = self._decode(self._data[self._at : stop].decode())
        if "[" in text[1:] or "{" in text[1:]:
            self.enforce_depth(value)
        if "\\u" in text and _SURROGATE.search(json.dumps(value, ensure_ascii=False)):
            raise self._malformed("a \\u escape is half of a pair")
        self._at = stop
        return value

    def enforce_depth(self, value: Any) -> None:
        depth, level = 0, [value]
        while level := [item for item in level if isinstance(item, list | dict)]:
            depth += 1
            level = [
                inner
                for item in level
                for inner in (item.values() if isinstance(item, dict) else item)
            ]
        self._enforce("max_json_depth", depth, "The nesting of lists and objects")

    def peek(self) -> str:
        """The next character that is not white space, or nothing at the end."""
        while (character := self._text[self._at : self._at + 1]) in " \t\n":
            if character:
                self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            elif not self._refill():
                break
        return character

    def _refill(self) -> bool:
        chunk = next(filter(None, self._chunks), None)
        if chunk is None:
            return False
        self.line()
        self._data = self._data[self._at :] + chunk
        self._text, self._at, self._counted = self._data.decode("latin-1"), 0, 0
        return True

    def _enforce(self, limit: str, size: int, subject: str) -> None:
        self._rules.enforce(limit, size, subject, self.line())

    def invalid(self, detail: str) -> Exception:
        return self._rules.invalid(detail, "invalid_json", self.line())

    def _malformed(self, cause: str) -> Exception:
        return self.invalid(f"The JSON is malformed or cut short: {cause}. {EXPECTED}")
