"""What a model can be written out as."""

from typing import Literal

ExportWhat = Literal["factors", "completed", "model", "recommendations"]
ExportFormat = Literal["csv", "parquet", "npz"]
