"""`rankfill impute`: the same table back with its gaps filled, with no server."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from rankfill.cli import files
from rankfill.cli.local import LocalJob
from rankfill.cli.options import with_flags
from rankfill.errors import InvalidInput
from rankfill.output import with_ending
from rankfill.schemas.exports import ExportWhat
from rankfill.schemas.params import FitParams
from rankfill.schemas.reading import ReadOptions


def _beside(holds: str) -> Any:
    return typer.Option(metavar="FILE", help=f"Also write {holds}.", readable=False)


@with_flags(FitParams, ReadOptions, kind="table")
def impute(
    file: Annotated[Path, files.input_argument("FILE", "A table with gaps, or its saved model")],
    output: Annotated[Path, files.output_option("The filled table")] = files.STANDARD_STREAM,
    format: Annotated[
        Literal["csv", "xlsx", "parquet", "json"] | None,
        typer.Option(help="OUT's format, where its name does not say. Default: that of FILE."),
    ] = None,
    mask: Annotated[Path | None, _beside("which cells were filled")] = None,
    errors: Annotated[
        Path | None, _beside("each fill's standard deviation, or a label's chance of being wrong")
    ] = None,
    draws: Annotated[
        int, typer.Option(min=0, help="Also write this many random fillings, named after OUT.")
    ] = 0,
    as_json: files.JsonOption = False,
    **flags: Any,
) -> None:
    """Fill the gaps of a table, and change nothing else.

    No option is needed. Each one from --method on is also a variable, such as RANKFILL_METHOD.
    """
    # Imported here, so that --help and the other commands start quickly.
    from rankfill.cli.progress import ProgressBar

    if flags.get("kind") not in (None, "auto", "table"):
        raise InvalidInput("impute reads FILE with --kind table. Leave --kind out.")
    if draws and files.takes_stdout(output):
        raise InvalidInput("--draws are named after OUT. Give -o the name of a file.")
    wanted: list[tuple[Path | None, ExportWhat, int | None]] = [
        (mask, "mask", None),
        (errors, "errors", None),
        *((with_ending(output, f"-draw{k}"), "table", k) for k in range(1, draws + 1)),
    ]
    others = [(path, what, draw) for path, what, draw in wanted if path]
    if len({path.resolve() for path, _, _ in others} - {output.resolve()}) < len(others):
        raise InvalidInput("Two outputs have one name. Give each its own.")
    job = LocalJob(flags, {}, kind="table")
    with ExitStack() as stack:
        source, out = stack.enter_context(files.opened(file, output, format, "table"))
        assert out
        outputs: list[tuple[files.Output, ExportWhat, int | None]] = [(out, "table", None)]
        for path, what, draw in others:
            files.check_spared(file, path)
            own = stack.enter_context(files.writing(path, format if draw else None, what))
            outputs += [(own, what, draw)] if own else []
        bar = stack.enter_context(ProgressBar(job.params.tolerance))
        model, read_as = job.model(source, bar)
        from rankfill.tables import export, own_format

        files.check_showable(out, out.format or own_format(read_as.format))
        bar.writing(out)
        for written, what, draw in outputs:
            written.file.writelines(export(model, what, written.format, read_as, draw=draw))
    to_stdout = [path for path, _, _ in others if files.takes_stdout(path)]
    job.print_result(model, read_as, as_json, next(iter(to_stdout), output))
