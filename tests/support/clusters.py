"""A Dask scheduler and its workers as real processes, on loopback and without dashboards."""

import signal
import sys
import tempfile
from contextlib import ExitStack

from distributed import Client

from tests.support.service import Process, free_port, until

# Dask serves a few HTTP routes even with no dashboard, and by default on every interface.
_ON_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
# Idle, each process would sample its own stack and clock a hundred times a second.
_QUIET = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": False,
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
    "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "1s",
}


class Cluster(ExitStack):
    def __init__(self, workers=0):
        super().__init__()
        self.address, self.workers = f"tcp://127.0.0.1:{(port := free_port())}", []
        self._folder = self.enter_context(tempfile.TemporaryDirectory())
        self.scheduler = self._start("dask_scheduler", "--port", port)
        for _ in range(workers):
            self.add_worker()

    def add_worker(self, threads=1, memory_limit=0, **variables):
        options = ["--nthreads", threads, "--memory-limit", memory_limit, "--no-nanny"]
        options += ["--local-directory", self._folder]
        self.workers.append(self._start("dask_worker", self.address, *options, **variables))
        return self.workers[-1]

    def kill(self, worker):
        self.workers.remove(worker)
        worker.stop(signal.SIGKILL)

    def client(self, **options):
        """It comes once every worker has."""
        client = Client(self.address, **options)
        self.settle(client)
        return client

    def settle(self, client):
        until(lambda: len(client.nthreads()) == len(self.workers), 120)

    def _start(self, program, *options, **variables):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *_ON_LOOPBACK, *options]
        variables |= _QUIET | {"OPENBLAS_NUM_THREADS": 1, "DASK_TEMPORARY_DIRECTORY": self._folder}
        process = self.enter_context(Process(*command, cwd=self._folder, **variables))
        # Asked nicely, a worker whose scheduler has gone takes many seconds to leave.
        self.callback(process.process.kill)
        return process


def leftovers(client):
    """All that the scheduler tracks and the workers hold, shards that Dask has let go of too."""

    def on_worker(dask_worker):
        holders = getattr(sys.modules.get("rankfill.cluster.holder"), "_HOLDERS", ())
        return [*dask_worker.data, *dask_worker.state.actors, *holders]

    tasks = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))
    return tasks + [key for keys in client.run(on_worker).values() for key in keys]
