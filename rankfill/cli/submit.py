"""`rankfill submit`: upload to a running service, and follow the job."""

from typing import Annotated, Any

import typer

from rankfill.cli import files, report
from rankfill.cli.options import values_for, with_flags
from rankfill.schemas.reading import ReadOptions
from rankfill.schemas.records import JobRequest


@with_flags(JobRequest, ReadOptions)
def submit(
    file: files.FileArgument,
    url: Annotated[
        str | None,
        typer.Option(
            "--url",
            metavar="URL",
            envvar="RANKFILL_URL",
            help="The service. Default: http://127.0.0.1:8000.",
        ),
    ] = None,
    api_key: Annotated[
        str | None,
        typer.Option(
            metavar="KEY",
            envvar="RANKFILL_API_KEY",
            help="Prefer the variable: other users of a machine can see a flag.",
        ),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", help="For the job and the dataset, which else has the file's."
        ),
    ] = None,
    output: files.OutputOption = None,
    what: files.WhatOption = None,
    format: files.FormatOption = None,
    row_features: files.RowFeaturesOption = None,
    col_features: files.ColFeaturesOption = None,
    as_json: files.JsonOption = False,
    **flags: Any,
) -> None:
    """Upload FILE to a service, and fit it there.

    No option is needed. Each one from --method on is also a variable, such as RANKFILL_METHOD.
    Ctrl-C cancels the job.
    """
    # Imported here, so that --help and the other commands start quickly.
    from rankfill.cli.progress import ProgressBar
    from rankfill.cli.remote import run_job
    from rankfill.client import Client

    job_options, read_options = values_for(JobRequest, flags), values_for(ReadOptions, flags)
    job_options |= {"name": name} if name else {}
    what = what or files.what_is_meant(output, format)
    features = files.features(row_features, col_features, output)
    # Options that do not go together should not cost an upload.
    request = JobRequest.of(dataset_id="", **job_options)

    with (
        Client(url, api_key) as client,
        files.opened(file, output, format, what) as (source, out),
        ProgressBar(request.tolerance) as bar,
    ):
        bar.step(f"Uploading {source.name}")
        dataset = client.upload(source, name=name, **read_options)
        report.warn(dataset.warnings)
        for side, path in features.items():
            dataset = client.attach_features(dataset, side, path)
            report.warn(dataset.warnings)
        job = run_job(client, dataset, job_options, bar)
        assert job.result
        report.warn(job.result.warnings)
        if out:
            bar.writing(out)
            client.export(job, out.file, what=what, format=out.format)

    lines = [
        *report.data_lines((dataset.rows, dataset.cols), dataset.entries, dataset.read_as),
        *report.fit_lines(job.result, dataset.kind),
        ("Dataset", dataset.id),
        ("Model", job.id + (f", alias {request.alias}" if request.alias else "")),
    ]
    report.print_result(lines, {**dict(job), "dataset": dataset}, as_json, output)
