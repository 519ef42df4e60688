"""Saying how large a completed matrix will be, and which command would give less of it."""

from typing import TYPE_CHECKING

from pydantic import ByteSize

from rankfill.cli.terminal import say
from rankfill.schemas.exports import FileFormat
from rankfill.schemas.reading import ReadAs

if TYPE_CHECKING:
    from rankfill.dataset import Dataset

# A filled value as text, with its separator; and in Parquet or npz.
_TEXT_BYTES, _BINARY_BYTES = 19, 8
# Past this many lines for each one that came in, few people want them all.
_MOST_GROWTH = 2


def forecast(dataset: "Dataset", read_as: ReadAs, format: FileFormat) -> None:
    rows, cols = dataset.shape
    cells, is_long = rows * cols, read_as.layout == "long"
    size = cells * (_TEXT_BYTES if format == "csv" else _BINARY_BYTES)
    if is_long and format == "csv":
        row_bytes, col_bytes = (
            sum(map(len, ids)) + len(ids) for ids in (dataset.row_ids, dataset.col_ids)
        )
        size += row_bytes * cols + col_bytes * rows
    extent = f"{cells:,} lines" if is_long and format != "npz" else f"{rows:,} x {cols:,} cells"
    in_words = ByteSize(size).human_readable(decimal=True, separator=" ")
    say(f"The output will have {extent}, about {in_words}.")
    if not is_long:
        say("For your own table back, with only its gaps changed, use `rankfill impute`.")
    elif read_as.kind == "interactions" or cells > _MOST_GROWTH * len(dataset.entries):
        say(
            "For each row's best cols, use `rankfill recommend`; "
            "for pairs of your choice, `rankfill predict`."
        )
