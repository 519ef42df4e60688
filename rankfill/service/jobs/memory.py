"""Whether a job fits a worker's memory, and so where it runs."""

from contextlib import suppress
from pathlib import Path

import psutil
from pydantic import ByteSize

from rankfill.errors import InvalidInput
from rankfill.fitting.dask_limits import check_for_dask, obstacle
from rankfill.fitting.memory import driver_memory, estimate_memory
from rankfill.schemas.params import EngineName, FitParams
from rankfill.schemas.records import DatasetInfo
from rankfill.service.settings import Settings

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_SHARE_FOR_A_JOB = 0.8


def memory_budget(settings: Settings) -> int:
    """What one job may use here: the setting, or most of the machine's or container's memory."""
    if settings.worker_memory_bytes:
        return settings.worker_memory_bytes
    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return int(_SHARE_FOR_A_JOB * min(limits))


def engine_for(
    dataset: DatasetInfo, params: FitParams, budget: int, settings: Settings
) -> EngineName:
    """Where a job runs, given a worker's budget. One that can run nowhere is refused."""
    job = (dataset.rows, dataset.cols), dataset.entries, params, dataset.kind
    has_cluster, needed = settings.dask_scheduler is not None, estimate_memory(*job)
    if params.engine != "dask":
        if needed <= budget:
            return "local"
        if params.engine == "local" or not has_cluster:
            raise _too_large(needed, budget)
        if found := obstacle(*job):
            raise _too_large(needed, budget, f" {found[0]} cannot run on Dask.")
    elif not has_cluster:
        raise InvalidInput(
            "engine 'dask' needs a cluster, and this service has none. Set "
            "RANKFILL_DASK_SCHEDULER, or use engine 'auto'.",
            code="no_dask_scheduler",
        )
    check_for_dask(*job)
    if (needed := driver_memory(*job[:3])) > budget:
        raise _too_large(needed, budget, " That is on Dask, where it still holds the factors.")
    return "dask"


def _too_large(needed: int, budget: int, more: str = "") -> InvalidInput:
    return InvalidInput(
        f"This job needs an estimated {_in_words(needed)} of memory, and a worker's budget is "
        f"{_in_words(budget)}.{more} Lower the rank, use fewer entries, or give the workers more "
        "(RANKFILL_WORKER_MEMORY_BYTES).",
        code="not_enough_memory",
    )


def _in_words(size: int) -> str:
    return ByteSize(size).human_readable(decimal=True, separator=" ")
