"""A job on a service, as `submit` runs it: leaving nothing behind that nobody wants."""

from contextlib import suppress
from typing import Any

from rankfill.cli.progress import ProgressBar
from rankfill.cli.terminal import say
from rankfill.client import Client, ServiceError, Unreachable
from rankfill.errors import RankfillError
from rankfill.schemas.records import DatasetInfo, Job


def run_job(client: Client, dataset: DatasetInfo, options: dict[str, Any], bar: ProgressBar) -> Job:
    """The job, once it has succeeded."""
    try:
        job = client.submit(dataset, **options)
    except ServiceError:
        # A corrected command uploads the file again.
        with suppress(RankfillError):
            client.delete_dataset(dataset)
        raise
    try:
        return client.wait(job, on_iteration=bar.iteration, on_status=bar.status)
    except KeyboardInterrupt:
        client.cancel(job)
        say(f"Cancelled job {job.id}.")
        raise
    except Unreachable as failure:
        raise Unreachable(f"Lost sight of job {job.id}, which may go on. {failure}") from None
