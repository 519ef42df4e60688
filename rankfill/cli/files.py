"""FILE and OUT, as every command takes them."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Annotated, Any, Literal

import typer

from rankfill.cli.stopping import stoppable
from rankfill.errors import InvalidInput
from rankfill.output import export_file
from rankfill.schemas.exports import ExportFormat, ExportWhat, FileFormat
from rankfill.schemas.features import SIDES, Side

STANDARD_STREAM = Path("-")
MODEL_SUFFIX = ".rankfill"


def input_argument(metavar: str, holds: str) -> Any:
    help = f"{holds}; - is standard input."
    return typer.Argument(metavar=metavar, help=help, allow_dash=True, readable=False)


def output_option(does: str) -> Any:
    help = f"{does}; - is standard output."
    return typer.Option("--output", "-o", metavar="OUT", help=help, allow_dash=True, readable=False)


_FORMAT_HELP = "OUT's format, where its name does not say."

FileArgument = Annotated[Path, input_argument("FILE", "The entries, in any form that we read")]
DataOrModelArgument = Annotated[
    Path, input_argument("FILE", "The entries, in any form that we read, or a saved model")
]
OutputOption = Annotated[
    Path | None,
    output_option("Write every cell to a .csv, .parquet or .npz file, or a .rankfill model"),
]
TableOutputOption = Annotated[Path, output_option("A .csv or .parquet file")]
WhatOption = Annotated[
    ExportWhat | None,
    typer.Option(help="What OUT holds. Default: model for a .rankfill file, else completed."),
]
FormatOption = Annotated[ExportFormat | None, typer.Option(help=_FORMAT_HELP)]
TableFormatOption = Annotated[Literal["csv", "parquet"] | None, typer.Option(help=_FORMAT_HELP)]
RowFeaturesOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A table with a line for each row.", readable=False),
]
ColFeaturesOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A table with a line for each col.", readable=False),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


@dataclass(frozen=True)
class Output:
    file: IO[bytes]
    format: FileFormat | None
    """None where it is left to the export."""


def what_is_meant(output: Path | None, format: ExportFormat | None) -> ExportWhat:
    """What OUT should hold, where --what does not say."""
    names_a_model = output is not None and output.suffix.lower() == MODEL_SUFFIX
    return "model" if names_a_model and not format else "completed"


@contextmanager
def opened(
    file: Path, output: Path | None, format: FileFormat | None, what: ExportWhat = "completed"
) -> Iterator[tuple[Path, Output | None]]:
    """The input as a regular file, and the output. Both are tried before any work is done."""
    check_spared(file, output)
    with stoppable(), writing(output, format, what) as written, reading(file) as source:
        yield source, written


@contextmanager
def opened_for_table(
    file: Path, output: Path, format: ExportFormat | None
) -> Iterator[tuple[Path, Output]]:
    """The same, for a command whose output is lines with ids."""
    if not format and output.suffix.lower() in (".npz", MODEL_SUFFIX):
        raise InvalidInput(f"{output} cannot hold a table. End the name in .csv or .parquet.")
    with opened(file, output, format) as (source, written):
        assert written
        yield source, written


def features(rows: Path | None, cols: Path | None, output: Path | None) -> dict[Side, Path]:
    """Those that were given, by side."""
    given = {side: path for side, path in zip(SIDES, (rows, cols), strict=True) if path}
    for path in given.values():
        check_spared(path, output)
    return given


def check_spared(file: Path, output: Path | None) -> None:
    """Refuse an output that is this input, under whatever name."""
    source = sys.stdin if file == STANDARD_STREAM else file
    if output and not takes_stdout(output) and _same_file(output, source):
        raise InvalidInput(f"{output} is the input file, and would be lost. Give -o another name.")


def takes_stdout(output: Path | None) -> bool:
    """Whether OUT is standard output, which then has no room for a summary."""
    return output is not None and (output == STANDARD_STREAM or _same_file(output, sys.stdout))


@contextmanager
def reading(file: Path) -> Iterator[Path]:
    """An input as a regular file."""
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
def writing(
    output: Path | None, format: FileFormat | None, what: ExportWhat
) -> Iterator[Output | None]:
    if output is None:
        yield None
    elif takes_stdout(output):
        out = Output(sys.stdout.buffer, format)
        check_showable(out, "a model" if what == "model" else format or "csv")
        yield out
        sys.stdout.buffer.flush()
    else:
        with export_file(output, what, format) as opened_file:
            yield Output(*opened_file)


def check_showable(out: Output, kind: str) -> None:
    if kind not in ("csv", "json") and out.file is sys.stdout.buffer and sys.stdout.isatty():
        raise InvalidInput(f"A terminal cannot show {kind}. Give -o the name of a file.")


def _same_file(path: Path, other: Path | IO[str]) -> bool:
    try:
        status = other.stat() if isinstance(other, Path) else os.fstat(other.fileno())
        return os.path.samestat(path.stat(), status)
    except OSError:
        return False
