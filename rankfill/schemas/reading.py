"""How a file may be read, how it was read, and how large it may be."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from rankfill.schemas.base import Schema

Format = Literal[
    "text", "json", "jsonl", "xlsx", "parquet", "matrixmarket", "npz", "frame", "sparse", "array"
]
Layout = Literal["long", "wide"]
Kind = Literal["values", "interactions", "table"]

KIB, MIB, GIB = 2**10, 2**20, 2**30


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _as_weights(value: Any) -> Any:
    if isinstance(value, dict):
        return [f"{event}:{weight}" for event, weight in value.items()]
    return value


# A query gives text alone. In Python, `2` and `99` read better than `"2"` and `["99"]`.
Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[list[Text], BeforeValidator(_as_list)]


class ReadOptions(Schema):
    """Overrides for what the reader would otherwise find from the content."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    layout: Literal["auto", Layout] = Field(
        "auto", description="`long` has one entry a line, `wide` one matrix row a line."
    )
    row_column: Text | None = Field(
        None, description="The column of row ids: a header name or a 0-based position."
    )
    col_column: Text | None = Field(None, description="The column of col ids, in a long table.")
    value_column: Text | None = Field(None, description="The column of values, in a long table.")
    ignore_column: Texts = Field([], description="Columns to leave out, by name or position.")
    missing_value: Texts = Field([], description="Values that mean missing, such as `99`.")
    duplicates: Literal["last", "mean", "error"] = Field(
        "last", description="What to do when a cell is given more than once."
    )
    header: bool | None = Field(None, description="Whether the table's first line names columns.")
    separator: str | None = Field(
        None, min_length=1, max_length=8, description="Between a text file's fields; `tab` too."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark. The other one may then group thousands."
    )
    encoding: str | None = Field(
        None, max_length=40, description="A text file's encoding, such as `cp1251`."
    )
    sheet: Text | None = Field(None, description="A workbook's sheet, by name or position.")
    kind: Literal["auto", Kind] = Field(
        "auto",
        description="`values` are ratings or measurements. `interactions` say who touched what, "
        "and repeats add up. `auto` is `interactions` for a long table with no value column. "
        "`table` keeps all of a wide table, with text as categories, to give it back filled.",
    )
    time_column: Text | None = Field(None, description="The column of times, in a long table.")
    event_column: Text | None = Field(
        None, description="The column that says what happened, in a log of interactions."
    )
    event_weight: Annotated[Texts, BeforeValidator(_as_weights)] = Field(
        [], description="The strength of an event, such as `purchase:5`. Others count as 1."
    )
    skip_lines: Texts = Field(
        [], description="Lines to pass over, counted from 1: a number, or a range such as `2-3`."
    )
    on_missing_id: Literal["error", "skip"] = Field(
        "error", description="What to do with a line whose row or col id is empty."
    )


class ReadAs(Schema):
    """The reader's decisions. A field is null where it does not apply."""

    format: Format
    layout: Layout
    compression: Literal["gzip", "zip", "bzip2", "xz"] | None = None
    encoding: str | None = None
    separator: str | None = Field(None, description="A single space stands for any run of blanks.")
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    header: bool | None = None
    row_column: str | None = Field(
        None,
        description="A header name, or without a header a 0-based position. "
        "Null where rows got their positions as ids.",
    )
    col_column: str | None = None
    value_column: str | None = None
    ignored_columns: list[str] = Field([], description="Columns that gave neither ids nor values.")
    skipped_lines: int = Field(0, description="Titles, comments and empty lines.")
    missing_values: int = Field(0, description="Cells whose value is missing.")
    duplicates: int = Field(0, description="Entries merged into another of the same cell.")
    kind: Kind = "values"
    time_column: str | None = None
    event_column: str | None = None
    options: dict[str, Any] = Field(
        {}, description="The options that the reader was given. An append inherits them."
    )


class ReadLimits(BaseModel):
    """Sizes past which a file is refused. The defaults admit a 100M-entry upload."""

    max_upload_bytes: int = Field(8 * GIB, ge=1, description="The file as it is sent.")
    max_decompressed_bytes: int = Field(
        8 * GIB, ge=1, description="What a compressed, npz or Parquet file unpacks to."
    )
    max_expansion: int = Field(
        200, ge=1, description="Unpacked size over packed size, once past 32 MiB unpacked."
    )
    max_workbook_bytes: int = Field(512 * MIB, ge=1, description="What an xlsx file unpacks to.")
    max_line_bytes: int = Field(
        8 * MIB, ge=1, description="A line of text, a JSON record or a row of a sheet."
    )
    max_columns: int = Field(200_000, ge=1, description="Columns of a table.")
    max_id_length: int = Field(1024, ge=1, description="One row or col id, in characters.")
    max_json_depth: int = Field(32, ge=1, description="Nesting of JSON lists and objects.")
    max_dimension: int = Field(
        10_000_000, ge=1, le=2**31 - 1, description="Rows or cols, declared or counted."
    )
    max_entries: int = Field(500_000_000, ge=1, description="Entries, declared or counted.")
