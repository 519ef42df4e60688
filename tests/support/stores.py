"""Driving a store by hand, in the place of the API and a worker."""

from functools import cache

import pytest

from rankfill.dataset import Dataset, Ids
from rankfill.fitting import fit
from rankfill.numerics.simulation import simulate
from rankfill.schemas.params import FitParams
from rankfill.schemas.reading import ReadAs
from rankfill.schemas.records import JobRequest
from rankfill.stored.array_file import write_arrays
from worker.fit_process import FitProcess
from worker.job_run import JobRun

folder_only = pytest.mark.parametrize("place", ["folder"])
bucket_only = pytest.mark.parametrize("place", ["bucket"])

READ_AS = ReadAs(format="text", layout="long")


@cache
def fitted():
    """A small model, and the iterations that led to it."""
    dataset = Dataset(Ids.counting(30), Ids.counting(20), simulate(30, 20, 2, 0.6).entries)
    iterations = []
    params = FitParams(method="adaptive-impute", rank=2)
    return fit(dataset, params, on_iteration=iterations.append), iterations


def add_dataset(store):
    return store.datasets.add(fitted()[0].dataset, READ_AS, []).id


def submit(store, dataset_id=None, key=None, **params):
    request = JobRequest(dataset_id=dataset_id or add_dataset(store), **params)
    return store.jobs.submit(request, key).id


def succeed(store, running):
    model, iterations = fitted()
    with store.scratch() as folder:
        write_arrays(folder / "model", model.to_arrays())
        store.states.succeed(running, folder / "model", model.result, iterations)


def add_model(store, dataset_id=None, **params):
    job_id = submit(store, dataset_id, **params)
    succeed(store, store.states.start(job_id))
    return job_id


def attempt(store, settings, job_id, process=None):
    """The job after a worker's run of it. A process that is given is left to the caller."""
    own = FitProcess(settings)
    try:
        JobRun(settings, store, store.states.start(job_id), lambda: False).run(process or own)
    finally:
        own.stop()
    return store.jobs.get(job_id)
