"""`rankfill worker`."""

import os
from typing import Annotated

from typer import Option

from rankfill.cli.serve import DataDir, require_posix


def worker(
    data_dir: DataDir = None,
    redis_url: Annotated[
        str | None, Option(metavar="URL", help="The Redis that the API uses. Required.")
    ] = None,
) -> None:
    """Run one worker, beside an API that uses the same Redis and the same store.

    Each option is also an environment variable, such as RANKFILL_REDIS_URL.
    """
    require_posix()
    # Imported here, so that the other commands start quickly.
    from rankfill.service.settings import Settings
    from rankfill.service.supervisor.programs import (
        WORKER_ENVIRONMENT,
        program_environment,
        python_module,
    )

    settings = Settings.of(data_dir=data_dir, redis_url=redis_url)
    command = python_module("worker")
    os.execve(command[0], command, program_environment(settings) | WORKER_ENVIRONMENT)
