"""What the fit's process is given, and what it does with it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import BaseModel

from rankfill.dataset import Dataset
from rankfill.fitting import fit
from rankfill.model import Model
from rankfill.schemas.records import JobRequest
from rankfill.schemas.results import FitResult, Iteration
from rankfill.service.storage.disk import disk_errors
from rankfill.stored.array_file import Arrays, read_arrays, write_arrays


class _Instructions(BaseModel):
    """The part of a saved task that is not arrays."""

    params: JobRequest
    last_seq: int
    warm_start_result: FitResult | None


@dataclass(frozen=True)
class FitTask:
    folder: Path
    dataset: Dataset
    params: JobRequest
    warm_start: Model | None
    last_seq: int
    """Of the job's earlier attempts, from which the numbering of iterations goes on."""

    @property
    def model_file(self) -> Path:
        return self.folder / "model"

    def run(self, send: Callable[[Iteration], None]) -> FitResult:
        def on_iteration(iteration: Iteration) -> None:
            send(iteration.model_copy(update={"seq": self.last_seq + iteration.seq}))

        model = fit(
            self.dataset, self.params, on_iteration=on_iteration, warm_start=self.warm_start
        )
        with disk_errors():
            write_arrays(self.model_file, model.to_arrays())
        return model.result

    def save(self) -> None:
        """Write the task into its folder, for a process that does not share our memory."""
        start = self.warm_start
        instructions = _Instructions(
            params=self.params,
            last_seq=self.last_seq,
            warm_start_result=start.result if start else None,
        )
        with disk_errors():
            (self.folder / "task.json").write_text(instructions.model_dump_json(), "utf-8")
            write_arrays(self.folder / "dataset", self.dataset.to_arrays())
            if start:
                write_arrays(self.folder / "start-dataset", start.dataset.to_arrays())
                write_arrays(self.folder / "start", start.to_arrays())

    @classmethod
    def load(cls, folder: Path) -> Self:
        def arrays(name: str) -> Arrays:
            with (folder / name).open("rb") as file:
                return read_arrays(file, name)

        with disk_errors():
            told = _Instructions.model_validate_json((folder / "task.json").read_bytes())
            start = None
            if told.warm_start_result:
                its_dataset = Dataset.from_arrays(arrays("start-dataset"))
                start = Model.from_arrays(arrays("start"), its_dataset, told.warm_start_result)
            dataset = Dataset.from_arrays(arrays("dataset"))
        return cls(folder, dataset, told.params, start, told.last_seq)
