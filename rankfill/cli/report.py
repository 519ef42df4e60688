"""What the commands print: a summary for people, or JSON for programs."""

import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from pydantic_core import to_jsonable_python

from rankfill.cli.files import takes_stdout
from rankfill.cli.terminal import printable, say
from rankfill.schemas.reading import Kind, ReadAs
from rankfill.schemas.results import FitResult
from rankfill.schemas.tables import ColumnScore

Line = tuple[str, str]

# What fits on a screen.
_MOST_COLUMNS, _LONGEST_NAME = 30, 24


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


def fit_lines(result: FitResult, kind: Kind = "values") -> Iterator[Line]:
    if kind == "values":
        yield "Method", f"{result.algorithm}, rank {result.rank}"
        yield from _value_lines(result)
    else:
        yield "Method", f"{result.algorithm}, {result.fit_seconds:.2f} s in all"
    if ranking := result.ranking:
        yield (
            "Lists",
            f"recall {ranking.recall:.3f} and NDCG {ranking.ndcg:.3f} at {ranking.n} "
            f"(most popular: {ranking.popular_recall:.3f} and {ranking.popular_ndcg:.3f}), "
            f"on {ranking.rows:,} rows",
        )
    if kind == "table":
        yield from _column_lines(result.columns)


def _value_lines(result: FitResult) -> Iterator[Line]:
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


def _column_lines(columns: list[ColumnScore]) -> Iterator[Line]:
    """The columns with the most gaps, in their own order."""
    with_gaps = [column for column in columns if column.missing]
    least = sorted(column.missing for column in with_gaps)[-_MOST_COLUMNS:][:1]
    shown = [column for column in with_gaps if column.missing >= least[0]][:_MOST_COLUMNS]
    width = max((len(column.col[:_LONGEST_NAME]) for column in shown), default=0)
    for place, column in enumerate(shown):
        name = column.col[:_LONGEST_NAME].ljust(width)
        yield "" if place else "Columns", f"{name} {column.missing:6.1%} missing, {_trust(column)}"
    if rest := len(with_gaps) - len(shown):
        yield "", f"and {rest:,} more with gaps; see --json"


def _trust(column: ColumnScore) -> str:
    error, baseline = column.error, column.baseline_error
    if error is None or baseline is None:
        return "too few cells to score"
    if column.measure == "wrong_labels":
        return f"{error:.0%} wrong labels (the commonest label: {baseline:.0%})"
    return f"RMSE {error:.4g} (the mean: {baseline:.4g})"
