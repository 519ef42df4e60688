"""What a reply says of a table of features."""

from typing import Literal

from pydantic import ConfigDict, Field

from rankfill.schemas.base import Schema
from rankfill.schemas.reading import ReadOptions, Texts

Side = Literal["row", "col"]
SIDES: tuple[Side, Side] = ("row", "col")
FeatureType = Literal["number", "category", "tags", "text"]
FeatureValue = int | float | str | list[str] | None


class FeatureOptions(Schema):
    """Whose features a table holds, and overrides for how its file is read."""

    model_config = ConfigDict(extra="forbid")

    side: Side = Field(description="Whether each line describes a row or a col.", examples=["col"])
    id_column: str | None = Field(
        None, description="By name or position. It is found if not given."
    )
    ignore_column: Texts = Field([], description="Columns to leave out, by name or position.")
    missing_value: Texts = Field([], description="Values that mean missing, such as `unknown`.")
    skip_lines: Texts = Field([], description="Lines to pass over, such as `2-3`.")
    header: bool | None = None
    separator: str | None = Field(None, min_length=1, max_length=8)
    decimal: Literal[".", ","] | None = None
    encoding: str | None = Field(None, max_length=40)
    sheet: str | None = None

    def for_the_file(self) -> ReadOptions:
        return ReadOptions(**self.model_dump(include=set(ReadOptions.model_fields)))


class FeatureColumn(Schema):
    name: str
    type: FeatureType
    missing: int = Field(description="How many of the described ids have no value here.")
    distinct: int = Field(description="How many different values or tags it has.")


class FeatureSummary(Schema):
    id_column: str
    described: int = Field(description="How many ids have a line in the table.")
    columns: list[FeatureColumn]
