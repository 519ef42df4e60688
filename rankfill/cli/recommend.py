"""`rankfill recommend`: every row's list, with no server."""

from typing import Annotated, Any

import typer

from rankfill.cli import files, report
from rankfill.cli.local import LocalJob
from rankfill.cli.options import with_flags
from rankfill.schemas.params import FitParams
from rankfill.schemas.reading import ReadOptions


@with_flags(FitParams, ReadOptions, recommend_by="relevance")
def recommend(
    file: files.DataOrModelArgument,
    n: Annotated[int, typer.Option("-n", "--n", min=1, help="The length of each list.")] = 10,
    output: files.TableOutputOption = files.STANDARD_STREAM,
    format: files.TableFormatOption = None,
    row_features: files.RowFeaturesOption = None,
    col_features: files.ColFeaturesOption = None,
    as_json: files.JsonOption = False,
    **flags: Any,
) -> None:
    """List each row's most relevant cols, among those that it lacks.

    No option is needed. Each one from --method on is also a variable, such as RANKFILL_METHOD.
    """
    # Imported here, so that --help and the other commands start quickly.
    from rankfill.cli.progress import ProgressBar

    job = LocalJob(
        flags, files.features(row_features, col_features, output), recommend_by="relevance"
    )
    with (
        files.opened_for_table(file, output, format) as (source, out),
        ProgressBar(job.params.tolerance) as bar,
    ):
        model, read_as = job.model(source, bar)
        from rankfill.tables import export

        if model.result.recommend_by == "value" != job.params.recommend_by:
            report.warn(
                [
                    "This model has no relevance, so its lists are by predicted value. "
                    "Fit it with --recommend-by relevance, or give the data as FILE."
                ]
            )
        bar.writing(out)
        out.file.writelines(export(model, "recommendations", out.format, read_as, n=n))
    job.print_result(model, read_as, as_json, output)
