"""What a model can be written out as."""

from typing import Literal

ExportWhat = Literal["factors", "completed", "model"]
ExportFormat = Literal["csv", "parquet", "npz"]
