"""`rankfill complete`: read, fit and write in this process."""

from typing import TYPE_CHECKING, Any

from rankfill.cli import files
from rankfill.cli.forecast import forecast
from rankfill.cli.local import LocalJob
from rankfill.cli.options import with_flags
from rankfill.schemas.params import FitParams
from rankfill.schemas.reading import ReadAs, ReadOptions

if TYPE_CHECKING:
    from rankfill.dataset import Dataset


@with_flags(FitParams, ReadOptions)
def complete(
    file: files.DataOrModelArgument,
    output: files.OutputOption = None,
    what: files.WhatOption = None,
    format: files.FormatOption = None,
    row_features: files.RowFeaturesOption = None,
    col_features: files.ColFeaturesOption = None,
    as_json: files.JsonOption = False,
    **flags: Any,
) -> None:
    """Fit FILE with no server, and write every cell or the model.

    No option is needed. Each one from --method on is also a variable, such as RANKFILL_METHOD.
    """
    # Imported here, so that --help and the other commands start quickly.
    from rankfill.cli.progress import ProgressBar

    job = LocalJob(flags, files.features(row_features, col_features, output))
    what = what or files.what_is_meant(output, format)
    with (
        files.opened(file, output, format, what) as (source, out),
        ProgressBar(job.params.tolerance) as bar,
    ):

        def say_how_large(dataset: "Dataset", read_as: ReadAs) -> None:
            if out and what == "completed":
                forecast(dataset, read_as, out.format or "csv")

        model, read_as = job.model(source, bar, before_work=say_how_large)
        if out:
            from rankfill.tables import export

            bar.writing(out)
            out.file.writelines(export(model, what, out.format, read_as))
    job.print_result(model, read_as, as_json, output)
