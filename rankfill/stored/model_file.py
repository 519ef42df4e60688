"""A model as one file: its result, its dataset and its parts, as named arrays."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from rankfill.dataset import Dataset
from rankfill.errors import InvalidInput, Unreadable
from rankfill.schemas.reading import ReadAs
from rankfill.schemas.results import FitResult
from rankfill.stored.array_file import Arrays, read_arrays
from rankfill.stored.parts import as_json_array, from_json_array, under

# The first array's name, which tells a model's file from any other.
_SUMMARY = "rankfill_model"
_START = re.compile(rb'\{"format":\d+,"arrays":\{"%b"' % _SUMMARY.encode())
_START_BYTES = 64


class _Summary(BaseModel):
    result: FitResult
    read_as: ReadAs | None


class ModelContents(NamedTuple):
    dataset: Dataset
    parts: Arrays
    result: FitResult
    read_as: ReadAs | None

    def to_arrays(self) -> Arrays:
        summary = _Summary(result=self.result, read_as=self.read_as)
        return {
            _SUMMARY: as_json_array(summary.model_dump(mode="json")),
            **{f"dataset.{name}": array for name, array in self.dataset.to_arrays().items()},
            **{f"model.{name}": array for name, array in self.parts.items()},
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "ModelContents":
        summary = _Summary.model_validate(from_json_array(arrays[_SUMMARY]))
        dataset = Dataset.from_arrays(under(arrays, "dataset"))
        dataset.check()
        return cls(dataset, under(arrays, "model"), summary.result, summary.read_as)


def is_model_file(path: str | os.PathLike[str]) -> bool:
    with Path(path).open("rb") as file:
        return _START.match(file.read(_START_BYTES)) is not None


def read_model_file(path: str | os.PathLike[str]) -> Arrays:
    try:
        if not is_model_file(path):
            raise InvalidInput(
                "The file is not a rankfill model. Make one with Model.save or export?what=model.",
                code="not_a_model",
            )
        with Path(path).open("rb") as file:
            return read_arrays(file, "model", may_map=False)
    except OSError as error:
        detail = f"{os.fspath(path)!r} cannot be opened: {error.strerror}. Check the path."
        raise InvalidInput(detail, code="unreadable_file") from None
    except Unreadable as error:
        raise refusal(error) from None


def refusal(error: Exception) -> InvalidInput:
    """What to tell the owner of a model's file that made no sense."""
    if isinstance(error, Unreadable) and error.code == "newer_format":
        detail = "The model was saved by a newer rankfill. Upgrade this one."
        return InvalidInput(detail, code="newer_format")
    detail = "The model's file is damaged or cut short. Copy it again, or save it anew."
    return InvalidInput(detail, code="damaged_model")
