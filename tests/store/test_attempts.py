"""How a worker's attempt ends when the fit misbehaves. The fit's process is a real fork."""

import errno
import os
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from rankfill.errors import InvalidInput
from tests.support.jobs import QUICK, gone
from tests.support.service import until
from tests.support.stores import add_model, attempt, fitted, folder_only, submit
from worker import fit_process, fit_task

pytestmark = [folder_only, pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")]


def attempted(store, settings, process=None, **params):
    return attempt(store, settings, submit(store, **params), process)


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

    monkeypatch.setattr(fit_task, "fit", failing_fit)
    job = attempted(store, settings_for())

    assert (job.status, job.attempts, job.error.code) == ("failed", 1, code)
    assert words in job.error.detail
    assert store.jobs.iterations(job.id) == [first_iteration]


def test_a_fit_that_exits_without_a_word_is_no_success(store, settings_for, monkeypatch):
    monkeypatch.setattr(fit_task, "fit", lambda *_, **__: os._exit(0))
    job = attempted(store, settings_for())
    assert job.status == "queued"
    assert "exited with status 0" in job.message


def test_a_worker_keeps_to_its_own_memory_budget(store, settings_for):
    job = attempted(store, settings_for(worker_memory_bytes=1000))
    assert (job.status, job.error.code) == ("failed", "not_enough_memory")


@pytest.mark.parametrize(("start", "call"), [("fork", "fork"), ("spawn", "posix_spawn")])
def test_a_process_that_cannot_start_is_not_blamed_on_the_disk(
    open_store, settings_for, monkeypatch, start, call
):
    def refuse(*_, **__):
        raise OSError(errno.EAGAIN, os.strerror(errno.EAGAIN))

    monkeypatch.setattr(os, call, refuse)
    job = attempted(open_store(max_attempts=1), settings_for(fit_start=start))

    assert f"could not start a process ({os.strerror(errno.EAGAIN)})" in job.error.detail
    assert "limits on processes" in job.error.detail
    assert "disk" not in job.error.detail


def test_on_macos_a_fresh_interpreter_gives_what_a_fork_does(store, settings_for, monkeypatch):
    params = {"method": "adaptive-impute", "rank": 2, "warm_start": add_model(store)}
    forked = attempted(store, settings_for(fit_start="fork"), **params)

    monkeypatch.setattr(fit_process, "sys", SimpleNamespace(**vars(sys) | {"platform": "darwin"}))
    monkeypatch.delattr(os, "fork")
    spawned = attempted(store, settings_for(), **params)

    assert (spawned.status, spawned.attempts) == ("succeeded", 1)
    assert spawned.progress.seq == forked.progress.seq < len(fitted()[1])
    ours, theirs = (store.models.load(job.id).model for job in (spawned, forked))
    assert ours.predict(3, 4).value == pytest.approx(theirs.predict(3, 4).value)


@pytest.fixture
def process(settings_for):
    kept = fit_process.FitProcess(settings_for())
    yield kept
    kept.stop()


def children():
    return set(psutil.Process().children())


def test_a_process_that_stays_gives_what_a_new_one_does(store, settings_for, process, monkeypatch):
    monkeypatch.setattr(fit_process, "_QUICK_SECONDS", 600)
    params, others = {"warm_start": add_model(store), **QUICK}, children()
    first = attempted(store, settings_for(), process, **params)
    (stayed,) = children() - others

    attempted(store, settings_for(), process, method="adaptive-bayes")
    third = attempted(store, settings_for(), process, **params)

    assert children() - others == {stayed}
    assert third.progress.seq == first.progress.seq
    assert third.result.singular_values == first.result.singular_values


def test_the_death_of_a_waiting_process_costs_no_attempt(store, settings_for, process, monkeypatch):
    monkeypatch.setattr(fit_process, "_QUICK_SECONDS", 600)
    others = children()
    attempted(store, settings_for(), process, **QUICK)
    (stayed,) = children() - others
    stayed.kill()
    until(lambda: gone(stayed))

    job = attempted(store, settings_for(), process, **QUICK)

    assert (job.status, job.attempts) == ("succeeded", 1)


@pytest.mark.parametrize(
    ("module", "limit"), [(fit_process, "_QUICK_SECONDS"), (fit_task, "_SMALL_ENTRIES")]
)
def test_a_slow_or_large_fit_gives_its_memory_back(
    store, settings_for, process, monkeypatch, module, limit
):
    others = children()
    attempted(store, settings_for(), process, **QUICK)
    monkeypatch.setattr(module, limit, 0)

    assert attempted(store, settings_for(), process, **QUICK).status == "succeeded"
    assert children() == others
