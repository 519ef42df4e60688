"""A text file's bytes as UTF-8 with `\\n` line ends, whatever they were saved as."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO, NamedTuple

import numpy as np

from rankfill.schemas.reading import MIB
from rankfill.tables.notes import NO_NOTES, Notes, quoted
from rankfill.tables.rules import Rules

CHUNK_BYTES = 2 * MIB

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_AS_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_STRAY = re.compile("[\udc80-\udcff]+")
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19]")


class Block(NamedTuple):
    """Whole lines, each ending in `\\n`."""

    first_line: int
    data: bytes


def count_byte(data: bytes, byte: bytes) -> int:
    # Several times faster than bytes.count, and it releases the GIL.
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(byte)))


class Decoder:
    """Reads one stream. `encoding` and `notes` are final once the last chunk has been taken."""

    def __init__(self, stream: IO[bytes], rules: Rules) -> None:
        self._rules = rules
        head = stream.read(CHUNK_BYTES)
        mark = next((mark for mark in _MARKS if head.startswith(mark)), b"")
        self.encoding = (
            _MARKS.get(mark) or _declared_encoding(rules) or _unmarked_encoding(head, rules)
        )
        self.notes = NO_NOTES
        self._raw = chain([head[len(mark) :]], iter(lambda: stream.read(CHUNK_BYTES), b""), [None])
        self._decoder = codecs.getincrementaldecoder(self.encoding)()
        self._is_lenient = self.encoding == "utf-8" and not rules.options.encoding
        self._decoder.errors = "surrogateescape" if self._is_lenient else "strict"

    def chunks(self) -> Iterator[bytes]:
        """The text in pieces that end on a character. Lines to skip are left empty."""
        line, after_return, is_utf8 = 1, False, self.encoding == "utf-8"
        for chunk in self._raw:
            if is_utf8 and chunk and chunk.isascii() and not self._decoder.getstate()[0]:
                data = chunk
            else:
                data = self._decode(chunk, line)
            if after_return:
                data = data.removeprefix(b"\n")
            after_return = data.endswith(b"\r")
            data = _with_plain_line_ends(data)
            last_line = line + count_byte(data, b"\n")
            if any(
                span.start <= last_line and line < span.stop for span in self._rules.lines_to_skip
            ):
                lines = enumerate(data.split(b"\n"), start=line)
                data = b"\n".join(b"" if self._rules.skips(at) else text for at, text in lines)
            line = last_line
            yield data

    def _decode(self, chunk: bytes | None, line: int) -> bytes:
        """Decode a chunk, or at `None` what is left. Bytes that are not UTF-8 are Windows-1252."""
        try:
            text = self._decoder.decode(chunk or b"", final=chunk is None)
        except UnicodeDecodeError as error:
            raise self._rules.invalid(
                f"The text is not valid {self.encoding}. Save it as UTF-8, or set `encoding`.",
                "invalid_encoding",
                line + _line_ends(error.object[: error.start].decode(self.encoding, "replace")),
            ) from None
        if self._is_lenient and (stray := _STRAY.search(text)):
            rest, runs = _STRAY.subn("", text)
            self.notes += Notes.at(
                "Bytes that are not UTF-8 were read as Windows-1252 (see `encoding`)",
                line + _line_ends(text[: stray.start()]),
                runs,
            )
            if rest.isascii():
                self.encoding = "windows-1252"
            text = _STRAY.sub(lambda run: run[0].translate(_AS_WINDOWS_1252), text)
        return text.encode(errors="replace")


def blocks_of(chunks: Iterable[bytes], rules: Rules) -> Iterator[Block]:
    """Cut chunks at line ends, refusing an overlong line before it is all in memory."""
    line, rest = 1, b""
    for chunk in chunks:
        if cut := chunk.rfind(b"\n") + 1:
            block, rest = Block(line, rest + memoryview(chunk)[:cut]), b""
            _enforce_line_length(block.data, line, rules)
            yield block
            line += count_byte(chunk, b"\n")
        rest += chunk[cut:]
        _enforce_line_length(rest, line, rules)
    # DOS programs end a file with Ctrl-Z.
    if rest := rest.rstrip(b"\x1a"):
        yield Block(line, rest + b"\n")


def _enforce_line_length(data: bytes, line: int, rules: Rules) -> None:
    if len(data) > rules.limits.max_line_bytes:
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
        lengths = np.diff(ends, prepend=-1, append=len(data)) - 1
        at = int(np.argmax(lengths > rules.limits.max_line_bytes))
        rules.enforce("max_line_bytes", lengths[at], "The line's length in bytes", line + at)


def _with_plain_line_ends(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    codes = np.frombuffer(data, np.uint8)
    before_feed = np.append((codes[:-1] == ord("\r")) & (codes[1:] == ord("\n")), False)
    return bytes(codes[~before_feed].data).replace(b"\r", b"\n")


def _declared_encoding(rules: Rules) -> str | None:
    if not (name := rules.options.encoding):
        return None
    try:
        # Python's codecs also hold escapes and compressors, which are no character sets.
        if "a.\\\n\xe9".encode(name, "ignore").count(b"\\") != 1:
            raise LookupError
        name = codecs.lookup(name).name
    except (LookupError, ValueError):
        detail = f"The encoding {quoted(name)} is unknown. Try one such as utf-8, cp1251 or gbk."
        raise rules.invalid(detail, "invalid_option") from None
    return {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(name, name)


def _unmarked_encoding(head: bytes, rules: Rules) -> str:
    head = head[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(_CONTROLS.findall(head)) > 2 + len(head) / 25:
        raise rules.invalid(
            "The file is binary data of an unknown format. Send delimited text, JSON, xlsx, "
            "Parquet, MatrixMarket or SciPy .npz.",
            "unsupported_format",
        )
    return "utf-8"


def _line_ends(text: str) -> int:
    return text.count("\n") + text.count("\r") - text.count("\r\n")
