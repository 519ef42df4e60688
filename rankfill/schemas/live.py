"""Live aliases: what is posted to them, how they renew themselves, and what they answer."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from rankfill.schemas.base import Schema
from rankfill.schemas.params import Number

Promote = Literal["always", "if_no_worse"]
_Count = Annotated[int, Field(strict=True, ge=1, le=10**12)]


class Policy(BaseModel):
    """When an alias is refitted, and what is kept. Without one, neither happens by itself."""

    model_config = ConfigDict(extra="forbid")

    refit_after_entries: _Count | None = Field(None, description="Once this many are pending.")
    refit_every_seconds: Annotated[Number, Field(gt=0)] | None = Field(
        None, description="This long after the last refit, if anything is pending."
    )
    keep: _Count | None = Field(
        None, description="How many of its models stay, the served one included. Null keeps all."
    )
    promote: Promote = "if_no_worse"


class Comparison(BaseModel):
    """Both models' scores on entries that neither was fitted on."""

    measure: Literal["rmse", "ndcg"]
    of: Literal["old_entries", "all_entries"] = Field(
        description="`old_entries` are drawn from the served model's own dataset."
    )
    entries: int
    served: float
    new: float
    is_worse: bool = Field(description="By more than chance would give.")


class Promotion(BaseModel):
    """Whether the job's alias was moved to its model, where that was in doubt."""

    promoted: bool
    reason: str
    comparisons: list[Comparison] = []


class ServedModel(Schema):
    """One move of an alias. A score is null if the model was not scored so."""

    model_id: str
    since: datetime
    entries: int
    rmse: float | None = None
    ndcg: float | None = None
    deleted: bool = Field(False, description="`keep` has deleted the model.")


class Accepted(BaseModel):
    """What was posted is durable."""

    accepted: int = Field(description="Entries, or lines of features.")
    pending: int = Field(description="All that the served model was not fitted on.")
    warnings: list[str] = []


class Holder(BaseModel):
    kind: Literal["dataset", "job", "alias"]
    id: str


class Removal(BaseModel):
    """The removal is durable, and is served at once."""

    removed: int = Field(description="How many entries there were to remove.")
    pending: int
    held_by: list[Holder] = Field(
        [], description="For a whole row: what will still hold its id after a refit with `keep: 1`."
    )
    detail: str = Field("", description="What remains to be done to erase it.")


class RowEntry(BaseModel):
    col: str
    value: float
    time: float | None = Field(description="In seconds since 1970, if the dataset has times.")


class EntriesOfRow(BaseModel):
    row: str
    entries: list[RowEntry] = Field(description="The fitted ones, and then those posted since.")
