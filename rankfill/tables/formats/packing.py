"""Compressed files and archives, measured before anything is read from them."""

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO, cast

from polars.exceptions import PanicException

from rankfill.errors import RankfillError
from rankfill.schemas.reading import MIB
from rankfill.tables.notes import listed
from rankfill.tables.rules import Rules

ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")

_COMPRESSORS: dict[str, tuple[tuple[bytes, ...], Callable[[IO[bytes]], object]]] = {
    "gzip": ((b"\x1f\x8b",), lambda file: gzip.GzipFile(fileobj=file, mode="rb")),
    "bzip2": (tuple(b"BZh%d1AY" % level for level in range(1, 10)), bz2.BZ2File),
    "xz": ((b"\xfd7zXZ\x00",), lzma.LZMAFile),
}


@contextmanager
def damage_reported(kind: str, rules: Rules) -> Iterator[None]:
    """Blame the file for whatever a format's library raises: each has many ways to fail."""
    try:
        yield
    except RankfillError:
        raise
    except (Exception, PanicException) as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        detail = f"The {kind} file is truncated or damaged ({cause!r}). Save or send it again."
        raise rules.invalid(detail, "damaged_file") from error


def compression_of(head: bytes) -> str | None:
    return next((name for name, (marks, _) in _COMPRESSORS.items() if head.startswith(marks)), None)


def decompressed(file: IO[bytes], compression: str, rules: Rules) -> IO[bytes]:
    """The content. A first pass keeps none of it, so a bomb or damage costs no memory."""
    with damage_reported(compression, rules):
        content = cast(IO[bytes], _COMPRESSORS[compression][1](file))
        while content.read(MIB):
            rules.enforce_unpacking(content.tell(), file.tell())
        content.seek(0)
    return content


def open_archive(file: IO[bytes], rules: Rules) -> zipfile.ZipFile:
    """A zip whose members are sound, and together within the limits."""
    with damage_reported("zip", rules):
        archive = zipfile.ZipFile(file)
        members = archive.infolist()
        # Python reads no more of a member than its declared size.
        rules.enforce_unpacking(sum(member.file_size for member in members), file.seek(0, 2))
        for member in members:
            if member.flag_bits & 1:
                detail = "The zip is encrypted. Send it without a password."
                raise rules.invalid(detail, "unsupported_format")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # Python unpacks the other methods with no bound on a single step.
                detail = "The zip uses an unusual compression method. Use deflate, or gzip."
                raise rules.invalid(detail, "unsupported_format")
            with archive.open(member) as content:
                while content.read(MIB):
                    pass
    return archive


def only_member(archive: zipfile.ZipFile, rules: Rules) -> IO[bytes]:
    """The one file in a zip, apart from the litter that macOS and Windows add."""
    members = [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/")
        and not member.filename.startswith("__MACOSX/")
        and PurePosixPath(member.filename).name not in (".DS_Store", "Thumbs.db", "desktop.ini")
    ]
    if len(members) != 1:
        names = listed(member.filename for member in members)
        raise rules.invalid(
            f"The zip holds {len(members)} files{f' ({names})' if names else ''}. "
            "Send a zip of the one file to read.",
            "unsupported_format" if members else "empty_file",
        )
    return archive.open(members[0])
