"""What a fit reports about a wide table, and about each of its columns."""

from typing import Literal

from pydantic import BaseModel, Field


class Refinement(BaseModel):
    """What local models added to the linear one. Errors are in each col's standard deviations."""

    kept: bool = Field(description="Whether local models fill any numbers.")
    refined_cols: int = Field(description="The cols of numbers that they help to fill.")
    category_cols: int = Field(description="The cols that are filled with labels.")
    holdout_error: float | None = Field(description="The RMSE of the numbers as they are served.")
    linear_error: float | None = Field(description="That of the linear model, on the same cells.")


class ColumnScore(BaseModel):
    """How far one column's fills can be trusted. An error is null if no cell was held out."""

    col: str = ""
    missing: float = Field(description="The share of its cells that are gaps.")
    measure: Literal["rmse", "wrong_labels"] = Field(
        description="What the errors are: an RMSE in the col's units, or a share of wrong labels."
    )
    error: float | None = Field(description="Of the fills, on cells that were held out.")
    baseline_error: float | None = Field(
        description="Of the col's mean or its commonest label, on the same cells."
    )
    held_out: int = Field(description="How many cells the errors were measured on.")


class TablePage(BaseModel):
    """Some rows of a table with its gaps filled."""

    columns: list[str] = Field(description="The names of the first 200 columns.")
    rows: list[list[str | None]] = Field(description="Each cell as text, or null if it is empty.")
    filled: list[list[bool]] = Field(description="Which of those cells were gaps.")
    total: int = Field(description="How many rows the table has.")
    total_columns: int
