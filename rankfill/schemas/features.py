"""What a reply says of a table of features."""

from typing import Literal

from pydantic import Field

from rankfill.schemas.base import Schema

Side = Literal["row", "col"]
SIDES: tuple[Side, Side] = ("row", "col")
FeatureType = Literal["number", "category", "tags", "text"]
FeatureValue = int | float | str | list[str] | None


class FeatureColumn(Schema):
    name: str
    type: FeatureType
    missing: int = Field(description="How many of the described ids have no value here.")
    distinct: int = Field(description="How many different values or tags it has.")


class FeatureSummary(Schema):
    id_column: str
    described: int = Field(description="How many ids have a line in the table.")
    columns: list[FeatureColumn]
