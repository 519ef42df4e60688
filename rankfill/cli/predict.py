"""`rankfill predict`: values for the pairs in a file, with no server."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from rankfill.cli import files
from rankfill.cli.local import LocalJob
from rankfill.cli.options import with_flags
from rankfill.errors import InvalidInput
from rankfill.schemas.params import FitParams
from rankfill.schemas.reading import ReadAs, ReadOptions

if TYPE_CHECKING:
    from rankfill.dataset import Dataset

PairsArgument = Annotated[
    Path, files.input_argument("PAIRS", "A table with a row id and a col id on each line")
]


@with_flags(FitParams, ReadOptions)
def predict(
    file: files.DataOrModelArgument,
    pairs: PairsArgument,
    output: files.TableOutputOption = files.STANDARD_STREAM,
    format: files.TableFormatOption = None,
    row_features: files.RowFeaturesOption = None,
    col_features: files.ColFeaturesOption = None,
    as_json: files.JsonOption = False,
    **flags: Any,
) -> None:
    """Give a value for each line of PAIRS, in order.

    No option is needed. Each one from --method on is about FILE, and is also a variable, such as
    RANKFILL_METHOD.
    """
    # Imported here, so that --help and the other commands start quickly.
    from rankfill.cli.progress import ProgressBar

    job = LocalJob(flags, files.features(row_features, col_features, output))
    if file == pairs == files.STANDARD_STREAM:
        raise InvalidInput("FILE and PAIRS cannot both be standard input. Name a file for one.")
    files.check_spared(pairs, output)
    with (
        files.opened_for_table(file, output, format) as (source, out),
        files.reading(pairs) as pairs_source,
        ProgressBar(job.params.tolerance) as bar,
    ):
        bar.step(f"Reading {pairs_source.name}")
        from rankfill.cli.pairs import predictions_for, read_pairs
        from rankfill.tables.exports.choosing import export_frame

        found = []

        def read_before_fitting(dataset: "Dataset", read_as: ReadAs) -> None:
            found.append(read_pairs(pairs_source, dataset, read_as, job.limits))

        model, read_as = job.model(source, bar, read_before_fitting)
        bar.writing(out)
        out.file.writelines(export_frame(predictions_for(found[0], model), out.format))
    job.print_result(model, read_as, as_json, output)
