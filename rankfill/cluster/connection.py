"""Finding the cluster's client. It is here that a missing Dask becomes a message."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING

from rankfill.errors import InvalidInput, Unavailable

if TYPE_CHECKING:
    from distributed import Client


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise InvalidInput(
            "Dask is not installed. Install rankfill with its extra: pip install '.[dask]'.",
            code="dask_not_installed",
        )


@contextmanager
def connected(scheduler: str) -> Iterator["Client"]:
    """A client of our own, which is the current one for as long as the block lasts."""
    require_dask()
    from distributed import Client

    try:
        client = Client(scheduler, direct_to_workers=True)
    except (OSError, ValueError, RuntimeError) as error:
        raise Unavailable(
            f"The Dask scheduler at {scheduler} cannot be reached ({error}). Start it, or correct "
            "RANKFILL_DASK_SCHEDULER.",
            code="dask_unreachable",
        ) from error
    with client:
        yield client


@contextmanager
def current_client() -> Iterator["Client"]:
    """The caller's own, or else one for the scheduler that the environment names."""
    require_dask()
    from distributed import get_client

    try:
        own = get_client()
    except ValueError:
        own = None
    if own is not None:
        yield own
    elif scheduler := os.environ.get("RANKFILL_DASK_SCHEDULER"):
        with connected(scheduler) as client:
            yield client
    else:
        raise InvalidInput(
            "There is no Dask cluster to use. Make a distributed.Client first, or set "
            "RANKFILL_DASK_SCHEDULER.",
            code="no_dask_scheduler",
        )
