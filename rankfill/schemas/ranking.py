"""How good a model's lists are, beside lists of the most popular cols."""

from typing import Literal

from pydantic import BaseModel, Field


class Ranking(BaseModel):
    """Each row ranks every col that it lacks. Scores are means over the rows with test entries."""

    n: int = Field(description="The length of the lists.")
    recall: float = Field(description="The share of a row's test entries that its list holds.")
    ndcg: float = Field(description="1 if the test entries lead the list, 0 if it has none.")
    coverage: float = Field(description="The share of all cols that are in some row's list.")
    popular_recall: float = Field(description="`recall` of the cols with the most entries.")
    popular_ndcg: float = Field(description="`ndcg` of the cols with the most entries.")
    rows: int = Field(0, description="How many lists were scored.")
    entries: int = Field(0, description="How many test entries they had to find.")
    holdout_by: Literal["random", "time"] | None = Field(
        None, description="How a job set its test entries aside; null if the caller gave them."
    )
    liked_from: float | None = Field(
        None, description="Only test entries of this value or more counted; null if all did."
    )
