"""FILE and OUT, as `complete` and `submit` both take them."""

import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Annotated

import typer

from rankfill.errors import InvalidInput
from rankfill.output import format_of, replacing
from rankfill.schemas.exports import ExportFormat, ExportWhat

STANDARD_STREAM = Path("-")

FileArgument = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="The entries, in any form that the service reads; - is standard input.",
        allow_dash=True,
        readable=False,
    ),
]
OutputOption = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="OUT",
        help="Write the completed matrix to a .csv, .parquet or .npz file; - is standard output.",
        allow_dash=True,
        readable=False,
    ),
]
WhatOption = Annotated[ExportWhat, typer.Option(help="What OUT holds.")]
FormatOption = Annotated[
    ExportFormat | None, typer.Option(help="OUT's format, where its name does not say.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


@dataclass(frozen=True)
class Output:
    file: IO[bytes]
    format: ExportFormat


@contextmanager
def opened(
    file: Path, output: Path | None, format: ExportFormat | None
) -> Iterator[tuple[Path, Output | None]]:
    """The input as a regular file, and the output. Both are tried before any work is done."""
    # By default SIGTERM ends the process on the spot, which would leave temporary files behind.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with _writing(output, format, file) as written, _reading(file) as source:
        yield source, written


def takes_stdout(output: Path | None) -> bool:
    """Whether OUT is standard output, which then has no room for a summary."""
    return output is not None and (output == STANDARD_STREAM or _same_file(output, sys.stdout))


@contextmanager
def _reading(file: Path) -> Iterator[Path]:
    piped = file == STANDARD_STREAM
    with nullcontext(sys.stdin.buffer) if piped else file.open("rb") as stream:
        if not piped and file.is_file():
            yield file
            return
        # The reader looks at a file more than once, and a pipe can be read only once.
        with tempfile.TemporaryDirectory(prefix="rankfill-") as folder:
            copy = Path(folder, "stdin" if piped else file.name)
            with copy.open("wb") as spool:
                shutil.copyfileobj(stream, spool)
            yield copy


@contextmanager
def _writing(
    output: Path | None, format: ExportFormat | None, source: Path
) -> Iterator[Output | None]:
    if output is None:
        yield None
    elif takes_stdout(output):
        format = format or format_of(output)
        if format != "csv" and sys.stdout.isatty():
            raise InvalidInput(f"A terminal cannot show {format}. Give -o the name of a file.")
        yield Output(sys.stdout.buffer, format)
        sys.stdout.buffer.flush()
    elif _same_file(output, sys.stdin if source == STANDARD_STREAM else source):
        raise InvalidInput(f"{output} is the input file, and would be lost. Give -o another name.")
    else:
        format = format or format_of(output)
        with replacing(output) as file:
            yield Output(file, format)


def _same_file(path: Path, other: Path | IO[str]) -> bool:
    try:
        status = other.stat() if isinstance(other, Path) else os.fstat(other.fileno())
        return os.path.samestat(path.stat(), status)
    except OSError:
        return False
