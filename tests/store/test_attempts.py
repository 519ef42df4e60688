"""How a worker's attempt ends when the fit misbehaves. The horse is a real fork."""

import os

import numpy as np
import pytest

from rankfill.errors import InvalidInput
from tests.support.stores import fitted, folder_only, submit
from worker import attempt

pytestmark = [folder_only, pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")]


def attempted(store, settings):
    job_id = submit(store)
    attempt.Attempt(settings, store, store.ledger.start(job_id), lambda: False).run()
    return store.jobs.get(job_id)


@pytest.mark.parametrize(
    ("error", "code", "words"),
    [
        (np.linalg.LinAlgError("no convergence"), "solver_error", "LinAlgError: no convergence"),
        (InvalidInput("Too few entries.", code="too_few"), "too_few", "Too few entries."),
        (MemoryError(), "not_enough_memory", "Lower the rank"),
    ],
)
def test_an_error_of_the_solver_fails_the_job_at_once_with_its_reason(
    store, settings_for, monkeypatch, error, code, words
):
    first_iteration = fitted()[1][0]

    def failing_fit(dataset, params, on_iteration, warm_start):
        on_iteration(first_iteration)
        raise error

    monkeypatch.setattr(attempt, "fit", failing_fit)
    job = attempted(store, settings_for())

    assert (job.status, job.attempts, job.error.code) == ("failed", 1, code)
    assert words in job.error.detail
    assert store.jobs.iterations(job.id) == [first_iteration]


def test_a_horse_that_exits_without_a_word_is_no_success(store, settings_for, monkeypatch):
    monkeypatch.setattr(attempt, "fit", lambda *_, **__: os._exit(0))
    job = attempted(store, settings_for())
    assert job.status == "queued"
    assert "exited with status 0" in job.message


def test_a_worker_keeps_to_its_own_memory_budget(store, settings_for):
    job = attempted(store, settings_for(worker_memory_bytes=1000))
    assert (job.status, job.error.code) == ("failed", "not_enough_memory")
