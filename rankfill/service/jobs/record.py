"""A job as it is stored."""

from typing import Any, Self

from pydantic import Field

from rankfill.schemas.records import Job


class JobRecord(Job):
    """A job, with the bookkeeping that callers do not see.

    A running job that has a `result` is past the point of no return: its model is stored, and
    only its alias remains to be pointed before it is called succeeded.
    """

    crashes: int = 0
    log_positions: dict[str, int] = Field({})
    """For a refit: how far it takes the log in. Every attempt so makes the same dataset."""
    idempotency_digest: str | None = None
    request_id: str | None = None

    @property
    def last_seq(self) -> int:
        return self.progress.seq if self.progress else 0

    @property
    def log_fields(self) -> dict[str, Any]:
        return {"job_id": self.id, "request_id": self.request_id}

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def public(self) -> Job:
        fields = {name: getattr(self, name) for name in Job.model_fields}
        return Job(**fields | {"result": self.result if self.is_final else None})


def model_key(job_id: str) -> str:
    return f"models/{job_id}.arrays"
