"""What the commands print: a summary for people, or JSON for programs."""

import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from pydantic_core import to_jsonable_python

from rankfill.cli.files import takes_stdout
from rankfill.cli.terminal import printable, say
from rankfill.schemas.reading import ReadAs
from rankfill.schemas.results import FitResult

Line = tuple[str, str]


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


def print_result(lines: Iterable[Line], record: object, as_json: bool, output: Path | None) -> None:
    stream = sys.stderr if takes_stdout(output) else sys.stdout
    if as_json:
        # Escaped to ASCII, so that no id can reach a terminal as a control character.
        print(json.dumps(to_jsonable_python(record), indent=2), file=stream, flush=True)
    else:
        written = [("Wrote", str(output))] if output and stream is sys.stdout else []
        print(table([*lines, *written]), file=stream, flush=True)


def table(lines: Iterable[Line]) -> str:
    return "\n".join(f"{label:<9}{printable(text)}" for label, text in lines)


def data_lines(shape: tuple[int, int], entries: int, read_as: ReadAs) -> Iterator[Line]:
    rows, cols = shape
    share = 100 * entries / (rows * cols)
    yield "Data", f"{rows:,} rows x {cols:,} cols, {entries:,} entries ({share:.3g}% observed)"
    yield "Read as", ", ".join(_decisions(read_as))


def _decisions(read_as: ReadAs) -> Iterator[str]:
    yield f"{read_as.layout} {read_as.format}"
    if read_as.separator:
        yield f"separator {read_as.separator!r}"
    columns = (read_as.row_column, read_as.col_column, read_as.value_column)
    for role, column in zip(("rows", "cols", "values"), columns, strict=True):
        if column is not None:
            # Without a header, a column is known by its position.
            yield f"{role} from " + (
                f"column {column}" if read_as.header is False else repr(column)
            )


def fit_lines(result: FitResult) -> Iterator[Line]:
    yield "Method", f"{result.method}, rank {result.rank}"
    ending = "converged" if result.converged else "not converged"
    iterations = f"{result.iterations} iteration{'' if result.iterations == 1 else 's'}"
    yield (
        "Fit",
        f"{ending} after {iterations}, {result.fit_seconds:.2f} s in all, "
        f"training RMSE {result.train_rmse:.4g}",
    )
    if holdout := result.holdout:
        yield (
            "Holdout",
            f"RMSE {holdout.rmse:.4g} (offsets alone: {holdout.baseline_rmse:.4g}), "
            f"MAE {holdout.mae:.4g}, on {holdout.entries:,} entries",
        )
