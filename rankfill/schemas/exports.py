"""What a model can be written out as."""

from typing import Literal

ExportWhat = Literal["factors", "completed", "model", "recommendations", "table", "mask", "errors"]
ExportFormat = Literal["csv", "parquet", "npz"]
# A table may also come back as these.
FileFormat = Literal[ExportFormat, "xlsx", "json"]
DatasetPart = Literal["entries", "row_features", "col_features"]
