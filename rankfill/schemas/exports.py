"""What a model can be written out as."""

from typing import Literal

ExportWhat = Literal["factors", "completed"]
ExportFormat = Literal["csv", "parquet", "npz"]
