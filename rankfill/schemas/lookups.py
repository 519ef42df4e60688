"""Questions put to a model, and its answers."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    GetPydanticSchema,
    StrictBool,
    StrictInt,
    StrictStr,
    TypeAdapter,
    WithJsonSchema,
    field_validator,
    model_validator,
)
from pydantic_core import core_schema

from rankfill.schemas.features import FeatureValue
from rankfill.schemas.params import Number, Ordering
from rankfill.schemas.results import Basis, FromFeatures

MAX_COUNT = 1_000_000_000
MOST_CONDITIONS = 100
_OFFSET = "How many items to pass over."
_EXPLAIN = "Give each item its `because`."
ARROW = "application/vnd.apache.arrow.stream"
# The lists that may be as long as the service's limit on a batch.
BATCH_FIELDS = frozenset({"rows", "cols", "entries", "exclude", "candidates"})

# Ids are text. An integer stands for its digits, so `7` and `"7"` are one id.
Id = Annotated[StrictStr | StrictInt, Field(union_mode="left_to_right")]
Count = Annotated[int, Field(strict=True, ge=0, le=MAX_COUNT)]


def _id_list_schema(*_: object) -> core_schema.CoreSchema:
    """Nearly every list has ids of one type, and checking it as such is up to twice as fast."""
    text, integer = core_schema.str_schema(strict=True), core_schema.int_schema(strict=True)
    members = (text, integer, core_schema.union_schema([text, integer]))
    return core_schema.union_schema(
        [core_schema.list_schema(member, fail_fast=True) for member in members],
        mode="left_to_right",
        custom_error_type="id_list",
        custom_error_message="Input should be a list of ids, each a string or an integer",
    )


IdList = Annotated[
    list[Id],
    GetPydanticSchema(_id_list_schema),
    WithJsonSchema(TypeAdapter(list[Id]).json_schema()),
]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid")


def _sometimes(description: str) -> Any:
    """A field that is left out where it does not apply."""
    return Field(None, description=description, exclude_if=lambda value: value is None)


class Prediction(BaseModel):
    """The model's estimate for one cell."""

    row: str
    col: str
    value: float
    std: float | None = Field(description="Predictive standard deviation, if the method has one.")
    observed: float | None = Field(description="The uploaded value, if the cell had one.")
    basis: Basis = Field(description="What the value rests on: `model` if both ids are known.")
    from_features: FromFeatures | None = _sometimes(
        "Which id has no entries, and is known by its features alone."
    )
    label: str | None = _sometimes("In a table's column of text: the likeliest label.")
    probability: float | None = _sometimes("Of that label.")


class PredictionsRequest(_Request):
    """Cells, pairwise: the first row with the first col, and so on."""

    rows: IdList
    cols: IdList


class Predictions(BaseModel):
    """One answer for each pair, in the order asked."""

    values: list[float]
    std: list[float | None] = Field(description="Nulls if the method has no error bars.")
    basis: list[Basis]
    from_features: list[FromFeatures | None] | None = _sometimes("If any id has features alone.")
    labels: list[str | None] | None = _sometimes("For a table with columns of text.")
    probabilities: list[float | None] | None = _sometimes("Of those labels.")


class ListOptions(BaseModel):
    """What every list takes, in a body or in a query."""

    by: Ordering | None = Field(None, description="What orders it. The default is the model's.")
    offset: int = Field(0, ge=0, le=MAX_COUNT, description=_OFFSET)
    explain: bool = Field(False, description=_EXPLAIN)
    where: list[StrictStr] = Field(
        [],
        max_length=MOST_CONDITIONS,
        description="Conditions on features, which must all hold: `genres:Comedy`, "
        "`genres!:Horror`, `year>=1990`.",
    )
    show: list[StrictStr] = Field(
        [], max_length=MOST_CONDITIONS, description="Features to give with each item; `*` is all."
    )

    @field_validator("where", "show", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given


class TopRequest(ListOptions, _Request):
    """How many cols to list, and which may be listed."""

    n: Count = Field(10, description="The list is shorter if fewer cols qualify.")
    include_seen: StrictBool = Field(False, description="Also list cols that the row has.")
    offset: Count = Field(0, description=_OFFSET)
    explain: StrictBool = Field(False, description=_EXPLAIN)
    exclude: IdList = Field([], description="Cols never to list.")
    candidates: IdList | None = Field(None, description="List these cols only.")
    min_support: Count | None = Field(
        None, description="Leave out cols with fewer entries. The default suits the dataset."
    )


class RecommendationsRequest(TopRequest):
    """The best cols for one `row`, or for each of many `rows`."""

    row: Id | None = None
    rows: IdList | None = None

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        if (self.row is None) == (self.rows is None):
            raise ValueError("give either row (one id) or rows (a list of ids)")
        return self


class _Listed(BaseModel):
    score: float | None = _sometimes("What the list is ordered by.")
    because: list[str] | None = _sometimes("With `explain`: the row's cols that count most for it.")
    features: dict[str, FeatureValue] | None = _sometimes("Those that `show` names.")


class Item(_Listed):
    """A col and the model's estimate for it."""

    col: str
    value: float = Field(description="The predicted value. For interactions it is the score.")


class Recommendations(BaseModel):
    """The best cols for one row."""

    row: str
    items: list[Item] = Field(description="Best first.")
    basis: Literal["model", "col_only"] = Field(description="`col_only` for an unknown row.")


class RecommendationsForRows(BaseModel):
    results: list[Recommendations] = Field(description="One for each of `rows`, in order.")


class SimilarRow(_Listed):
    row: str
    value: float = Field(description="Cosine similarity, from -1 to 1.")


class SimilarCol(_Listed):
    col: str
    value: float = Field(description="Cosine similarity, from -1 to 1.")


class Similar(BaseModel):
    """The nearest neighbours in the factor space: rows for a row, cols for a col."""

    items: list[SimilarCol] | list[SimilarRow] = Field(description="Nearest first.")


Given = Number | StrictStr


class FoldInEntry(_Request):
    col: Id
    value: Given | None = Field(None, description="A label, in a table. Interactions need none.")
    time: Given | None = Field(None, description="A number or an ISO date, as in the dataset.")


class FoldInRequest(TopRequest):
    """A row that the model has not seen, given by its entries."""

    entries: list[FoldInEntry | tuple[Id, Given] | tuple[Id, Given, Given] | Id] = Field(
        [],
        fail_fast=True,
        description='Each is `{"col", "value", "time"}`, `[col, value]` or `[col, value, time]`. '
        "For interactions, a col alone will do.",
    )
    features: dict[str, StrictBool | FeatureValue] = Field({}, description="The row's own.")
    cols: IdList = Field([], description="Cols to predict.")

    @model_validator(mode="after")
    def _check_row(self) -> Self:
        if not self.model_fields_set & {"entries", "features"}:
            raise ValueError("give the row's entries, its features, or both")
        return self


class FoldIn(BaseModel):
    """What the model makes of a new row."""

    values: list[float] = Field(description="One for each of `cols`, in order.")
    std: list[float | None] = Field(description="Nulls if the method has no error bars.")
    items: list[Item] = Field(description="The row's best cols, best first.")
    unknown_cols: list[str] = Field(description="Given cols that the model does not know.")
    labels: list[str | None] | None = _sometimes("For a table with columns of text.")
    probabilities: list[float | None] | None = _sometimes("Of those labels.")


class EvaluationRequest(_Request):
    dataset_id: str = Field(description="The entries to score the model on.")
    n: Annotated[Count, Field(ge=1, le=10_000)] | None = Field(
        None, description="The length of the lists that are scored. The default is 20."
    )
    liked_from: Number | None = Field(None, description="The least value that a list should find.")
    by: Ordering | None = Field(None, description="What orders the lists.")
