"""Watching a running service's jobs and processes."""

from contextlib import suppress

import psutil

from tests.support.service import until

QUICK = {"method": "adaptive-impute", "rank": 2}


def iterating(service, job_id, attempt=1, seconds=30):
    """The job, once that attempt has reported an iteration."""

    def found():
        job = service.job(job_id)
        return job if job["attempts"] == attempt and job["phase"] in ("holdout", "fit") else None

    return until(found, seconds)


def fit_process_of(worker):
    (fit,) = until(worker.children)
    return fit


def gone(*processes):
    """A zombie counts: reaping an orphan is up to the machine's first process."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


def predict(service, ref):
    return service.http.get(f"/v1/models/{ref}/predictions", params={"row": "u1", "col": "i2"})


def cancel(service, job_id):
    assert service.http.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"
