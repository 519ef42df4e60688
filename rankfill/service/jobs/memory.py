"""Whether a job fits a worker's memory."""

from contextlib import suppress
from pathlib import Path

import psutil
from pydantic import ByteSize

from rankfill.errors import InvalidInput
from rankfill.fitting import estimate_memory
from rankfill.schemas.params import FitParams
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


def check_memory(dataset: DatasetInfo, params: FitParams, budget: int) -> None:
    needed = estimate_memory((dataset.rows, dataset.cols), dataset.entries, params)
    if needed > budget:
        raise InvalidInput(
            f"This job needs an estimated {_in_words(needed)} of memory, and a worker's budget is "
            f"{_in_words(budget)}. Lower the rank, use fewer entries, or give the workers more "
            "(RANKFILL_WORKER_MEMORY_BYTES).",
            code="not_enough_memory",
        )


def _in_words(size: int) -> str:
    return ByteSize(size).human_readable(decimal=True, separator=" ")
