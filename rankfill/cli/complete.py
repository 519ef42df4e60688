"""`rankfill complete`: read, fit and write in this process."""

from typing import Any

from rankfill.cli import files, report
from rankfill.cli.options import values_for, with_flags
from rankfill.schemas.params import FitParams
from rankfill.schemas.reading import ReadOptions


@with_flags(FitParams, ReadOptions)
def complete(
    file: files.FileArgument,
    output: files.OutputOption = None,
    what: files.WhatOption = "completed",
    format: files.FormatOption = None,
    as_json: files.JsonOption = False,
    **flags: Any,
) -> None:
    """Fill in the gaps in FILE, with no server.

    No option is needed. Each one from --method on is also a variable, such as RANKFILL_METHOD.
    """
    # Imported here, so that --help and the other commands start quickly.
    from rankfill.cli.progress import ProgressBar
    from rankfill.service.settings import Settings

    params = FitParams.of(**values_for(FitParams, flags))
    read_options = ReadOptions(**values_for(ReadOptions, flags))

    with files.opened(file, output, format) as (source, out), ProgressBar(params.tolerance) as bar:
        bar.step(f"Reading {source.name}")
        # These take seconds, so the options are checked and the bar is drawn first.
        from rankfill.fitting import fit
        from rankfill.tables import export, read_file

        dataset, read_as, warnings = read_file(source, read_options, Settings.of())
        report.warn(warnings)
        bar.step("Starting the fit")
        model = fit(dataset, params, on_iteration=bar.iteration)
        report.warn(model.result.warnings)
        if out:
            bar.writing(out)
            out.file.writelines(export(model, what, out.format, read_as))

    (rows, cols), entries = dataset.shape, len(dataset.entries)
    data = {"rows": rows, "cols": cols, "entries": entries, "read_as": read_as}
    report.print_result(
        [*report.data_lines(dataset.shape, entries, read_as), *report.fit_lines(model.result)],
        {"dataset": {**data, "warnings": warnings}, "result": model.result},
        as_json,
        output,
    )
