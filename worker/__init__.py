"""The RQ worker and the task that runs one job."""
