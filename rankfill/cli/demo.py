"""`rankfill serve --demo`: solve a sample the way a user would, and say what to try next."""

import json
import math
import shlex
from collections.abc import Iterator

from rankfill.cli import report
from rankfill.cli.sample import sample
from rankfill.client import Client
from rankfill.schemas.results import Iteration

ALIAS, NAME = "demo", "demo-ratings.csv"
SHOWN_ITERATIONS = 12
BAR_MARKS_PER_DECADE = 3


def run_demo(url: str, api_key: str | None) -> None:
    """Upload generated ratings and titles to the service at `url`, and fit the model `demo`."""
    iterations: list[Iteration] = []
    print("\nDemo: fitting generated ratings. The first run also compiles the solver.", flush=True)
    with Client(url, api_key) as client:
        ratings, items = sample()
        dataset = client.attach_features(client.upload(ratings, name=NAME), "col", items, name=NAME)
        job = client.submit(dataset, alias=ALIAS, recommend_by="relevance")
        job = client.wait(job, on_iteration=iterations.append)
    assert job.result
    summary = [
        *report.data_lines((dataset.rows, dataset.cols), dataset.entries, dataset.read_as),
        *report.fit_lines(job.result),
    ]
    final = [each for each in iterations if (each.stage, each.phase) == ("values", "fit")]
    # One write, so that the service's log lines do not land in the middle.
    paragraphs = [
        "\n".join(_convergence(final)),
        report.table(summary),
        f"The model has the alias `{ALIAS}`. Try it from another terminal:",
        "\n".join(_curl_lines(url, needs_key=bool(api_key))),
        f"Dashboard: {url}/    API reference: {url}/docs",
    ]
    print("", *(f"{paragraph}\n" for paragraph in paragraphs), sep="\n", flush=True)


def _convergence(iterations: list[Iteration]) -> Iterator[str]:
    yield "Iteration  Rank  Training RMSE  Relative change"
    stride = max(math.ceil(len(iterations) / SHOWN_ITERATIONS), 1)
    for step in [*iterations[:-1:stride], *iterations[-1:]]:
        line = f"{step.iteration:>9}  {step.rank:>4}  {step.train_rmse or math.nan:>13.4f}"
        if change := step.relative_change:
            bar = "#" * round(BAR_MARKS_PER_DECADE * (math.log10(change) + 8))
            line += f"  {change:.1e} {bar}"
        yield line
    if (iterations[-1].train_rmse or 0) > (iterations[0].train_rmse or 0):
        yield "Training error rises as the fit sheds noise. The holdout's is the one to judge by."


def _curl_lines(url: str, needs_key: bool) -> Iterator[str]:
    # The variable stands in for the key, which must not end up in a log.
    curl = '  curl -H "Authorization: Bearer $RANKFILL_API_KEY"' if needs_key else "  curl"
    model = f"{url}/v1/models/{ALIAS}"
    for lookup in (
        "recommendations?row=u1&n=5&show=title&explain=true",
        "recommendations?row=u1&n=5&show=title&where=genres:Comedy",
        "similar?col=i1&n=5&show=title",
        "predictions?row=u1&col=i2",
    ):
        yield f"{curl} {shlex.quote(f'{model}/{lookup}')}"
    newcomer = json.dumps({"entries": [["i1", 5], ["i2", 1], ["i3", 4]], "n": 5})
    as_json = "-H 'Content-Type: application/json'"
    yield f"{curl} {shlex.quote(f'{model}/fold-in')} {as_json} -d {shlex.quote(newcomer)}"
