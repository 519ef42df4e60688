"""Where the tasks of reading run: on a cluster, or one after another in this process."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

from rankfill.errors import Unavailable

if TYPE_CHECKING:
    from distributed import Client


class Runner(Protocol):
    def submit(self, task: Callable[..., Any], *args: Any) -> Any:
        """A handle on the result, which can be an argument of later tasks."""

    def result(self, handle: Any) -> Any: ...


class Here:
    def submit(self, task: Callable[..., Any], *args: Any) -> Any:
        return task(*args)

    def result(self, handle: Any) -> Any:
        return handle


class OnCluster:
    """Every result follows from the files, so Dask itself makes again what a dead worker held."""

    def __init__(self, client: "Client") -> None:
        # Imported here, since Dask is an extra.
        from rankfill.cluster import workers

        self._client, self._workers = client, workers
        self._despite(workers.ready_workers, client)

    def submit(self, task: Callable[..., Any], *args: Any) -> Any:
        return self._client.submit(task, *args, pure=False)

    def result(self, handle: Any) -> Any:
        return self._despite(self._workers.results, self._client, [handle])[0]

    def _despite(self, step: Callable[..., Any], *args: Any) -> Any:
        try:
            return step(*args)
        except self._workers.WorkerLost as loss:
            self._workers.present_workers(self._client)  # It may be the scheduler that has gone.
            raise Unavailable(
                f"Dask workers were lost while reading ({loss}). Each must hold a whole file in "
                "memory: see their logs, then use smaller files or raise --memory-limit.",
                code="dask_workers_lost",
            ) from loss
