"""Datasets, jobs, models and aliases, as the service reports them."""

from datetime import datetime
from typing import Annotated, Generic, Literal, TypeVar

from pydantic import BaseModel, Field

from rankfill.schemas.base import Schema
from rankfill.schemas.features import FeatureSummary
from rankfill.schemas.live import Policy, Promote, ServedModel
from rankfill.schemas.params import FitParams, Number
from rankfill.schemas.reading import Kind, ReadAs
from rankfill.schemas.results import FitResult, Iteration

Item = TypeVar("Item")

FinalStatus = Literal["succeeded", "failed", "cancelled"]
Status = Literal["queued", "running", FinalStatus]
Phase = Literal["waiting_for_worker", "queued", "starting", "holdout", "fit", "saving", "done"]

ALIAS_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$"
LONGEST_NAME = 255

# A key has no colon, so that `key:value` can be told apart in a filter.
LabelKey = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._/-]{0,99}$")]
ShortText = Annotated[str, Field(max_length=LONGEST_NAME)]


class Page(BaseModel, Generic[Item]):
    """Part of a list."""

    items: list[Item]
    next: str | None = Field(description="The cursor of the next page; null on the last.")


class DatasetInfo(Schema):
    """An immutable matrix, and how its file was read."""

    id: str
    name: str
    kind: Kind = "values"
    has_time: bool = Field(False, description="Whether its entries have times.")
    rows: int
    cols: int
    entries: int
    min: float
    max: float
    first_rows: list[str] = Field([], description="A few ids, to show what was read as one.")
    first_cols: list[str] = Field([])
    row_features: FeatureSummary | None = Field(None, description="How each column was typed.")
    col_features: FeatureSummary | None = None
    read_as: ReadAs
    warnings: list[str]
    parent_id: str | None = Field(None, description="The dataset that entries were added to.")
    created_at: datetime


class JobOptions(FitParams):
    """How to fit, and what to call the job."""

    promote: Promote = Field(
        "always", description="`if_no_worse` moves the alias only if the model scores no worse."
    )
    timeout_seconds: Annotated[Number, Field(gt=0)] | None = Field(
        None, description="Fail the job after running this long. The default is a setting."
    )
    name: ShortText | None = Field(None, description="For people. It need not be unique.")
    labels: dict[LabelKey, ShortText] = Field(
        {},
        max_length=64,
        description="Keys and values to find the job by.",
        json_schema_extra={"additionalProperties": False},
    )


class JobRequest(JobOptions):
    """What to fit, and how. Only `dataset_id` is needed."""

    dataset_id: str
    warm_start: str | None = Field(
        None, description="A job's id or an alias: the model to start from. Ids match by name."
    )
    alias: str | None = Field(
        None, pattern=ALIAS_PATTERN, description="Point this alias at the model on success."
    )


class JobError(BaseModel):
    """Why a job failed."""

    code: str = Field(description="Stable, for programs.")
    detail: str = Field(description="The cause and the remedy, for people.")


class Job(Schema):
    """One fit. Once it has succeeded, its id is also its model's."""

    id: str
    name: str | None = None
    labels: dict[str, str] = Field({})
    imported: bool = Field(False, description="Its model was uploaded as a file, not fitted here.")
    dataset_id: str
    status: Status = Field(description="`succeeded`, `failed` and `cancelled` are final.")
    phase: Phase = Field(description="`waiting_for_worker` is queued with no worker running.")
    message: str | None = Field(None, description="What holds the job up, if anything does.")
    params: JobRequest
    warm_start_id: str | None = Field(None, description="The model that `warm_start` named.")
    refit_of: str | None = Field(
        None, description="The alias whose log it takes in. Its dataset is made when it starts."
    )
    attempts: int = Field(0, description="How often a worker has started the job.")
    progress: Iteration | None = Field(None, description="The latest iteration.")
    result: FitResult | None = None
    error: JobError | None = None
    created_at: datetime
    started_at: datetime | None = Field(None, description="Of the latest attempt.")
    finished_at: datetime | None = None

    @property
    def is_final(self) -> bool:
        return self.status not in ("queued", "running")


class ModelInfo(Schema):
    """A model that can be served, whether it was fitted here or uploaded."""

    id: str = Field(description="Also the id of its job.")
    name: str | None
    labels: dict[str, str]
    imported: bool = Field(description="It was uploaded as a file, not fitted here.")
    dataset_id: str
    kind: Kind
    rows: int
    cols: int
    entries: int
    result: FitResult = Field(description="Its method, its rank and its scores.")
    aliases: list[str] = Field(description="Those that point at it now.")
    created_at: datetime


class Alias(Schema):
    """A stable name for whichever model is served now."""

    name: str
    model_id: str
    updated_at: datetime
    pending: int = Field(0, description="Entries, removals and features since its model's fit.")
    policy: Policy | None = None
    history: list[ServedModel] = Field([], description="Its latest moves, oldest first.")
