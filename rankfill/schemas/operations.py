"""Errors, and what the service says about itself."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Problem(BaseModel):
    """An error, as `application/problem+json` (RFC 9457)."""

    status: int
    title: str = Field(description="The status in words.")
    code: str = Field(description="Stable, for programs.")
    detail: str = Field(description="The cause and the remedy, for people.")
    line: int | None = Field(None, description="The line at fault, if a file is.")
    request_id: str | None = Field(None, description="Finds the request in the server's log.")


class Health(BaseModel):
    """The process is up."""

    status: Literal["ok"]
    version: str


class Readiness(BaseModel):
    """Redis and the store answer."""

    status: Literal["ready"]
    workers: int = Field(description="Live workers, busy or idle.")
    queued: int = Field(description="Jobs that wait for a worker.")
    running: int = Field(description="Jobs that a worker is on.")


class AliasRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    model_id: str = Field(description="The id of a job that has succeeded.")
