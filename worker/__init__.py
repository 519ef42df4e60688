"""The worker. A job goes from `rq_worker` to `job_run`, whose `fit_process` runs a `fit_task`."""
