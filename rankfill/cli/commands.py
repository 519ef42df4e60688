"""The list of commands, and the one place where a failure becomes a message."""

import atexit
import gc
import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from rankfill.cli.complete import complete
from rankfill.cli.impute import impute
from rankfill.cli.predict import predict
from rankfill.cli.recommend import recommend
from rankfill.cli.serve import serve
from rankfill.cli.submit import submit
from rankfill.cli.terminal import say
from rankfill.cli.worker import worker
from rankfill.errors import RankfillError

# Imports make a million objects that all stay, and Python would look through them again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (complete, impute, recommend, predict, serve, submit, worker):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"rankfill {version('rankfill')}")
        raise typer.Exit


@app.callback()
def _rankfill(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Matrix completion with nothing to tune."""


def main() -> None:
    """Run the command in `sys.argv`."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # A name that the terminal's encoding lacks must not cost a finished result.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="rankfill")
    except RankfillError as error:
        say(f"Error: {error.detail}")
        sys.exit(1)
    except MemoryError:
        say("Error: out of memory. Give a lower --rank, or use a machine with more.")
        sys.exit(1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        say(f"Error: {where}{error.strerror or error}.")
        sys.exit(1)
