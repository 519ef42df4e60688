"""What the fit's process is given, and what it does with it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Self

from pydantic import BaseModel

from rankfill.dataset import Dataset
from rankfill.fitting import fit
from rankfill.fitting.promotion import Rival, promotion
from rankfill.model import Model, load
from rankfill.schemas.records import JobRequest
from rankfill.schemas.results import FitResult, Iteration
from rankfill.service.storage.disk import disk_errors
from rankfill.stored.array_file import read_arrays, write_arrays

# Up to here, passing a task through files costs less than a new process. An id costs ten entries.
_SMALL_ENTRIES, _ENTRIES_PER_ID = 500_000, 10


class Instructions(BaseModel):
    """The part of a task that is not arrays."""

    params: JobRequest
    last_seq: int
    """Of the job's earlier attempts, from which the numbering of iterations goes on."""
    served_params: JobRequest | None = None
    is_refit: bool = False


@dataclass(frozen=True)
class FitTask:
    folder: Path
    told: Instructions
    dataset: Dataset
    warm_start: Model | None
    served: Model | None
    """The alias's model, if the new one must be no worse."""

    @property
    def model_file(self) -> Path:
        return self.folder / "model"

    @property
    def is_small(self) -> bool:
        models = filter(None, (self.warm_start, self.served))
        datasets = [self.dataset, *(model.dataset for model in models)]
        size = sum(len(each.entries) + _ENTRIES_PER_ID * sum(each.shape) for each in datasets)
        return size <= _SMALL_ENTRIES and self.told.params.engine == "local"

    def run(self, send: Callable[[Iteration], None]) -> FitResult:
        told, numbers = self.told, count(self.told.last_seq + 1)

        def report(iteration: Iteration, **changes: object) -> None:
            send(iteration.model_copy(update={"seq": next(numbers), **changes}))

        model = fit(self.dataset, told.params, on_iteration=report, warm_start=self.warm_start)
        if self.served and told.served_params:
            model.result.promotion = promotion(
                Rival(model, told.params),
                Rival(self.served, told.served_params),
                lambda iteration: report(iteration, phase="holdout"),
                lost_ids_count=not told.is_refit,
            )
        with disk_errors():
            write_arrays(self.model_file, model.to_arrays())
        return model.result

    def save(self) -> None:
        """Write the task into its folder, for a process that does not share our memory."""
        with disk_errors():
            (self.folder / "task.json").write_text(self.told.model_dump_json(), "utf-8")
            write_arrays(self.folder / "dataset", self.dataset.to_arrays())
            for name, model in (("warm_start", self.warm_start), ("served", self.served)):
                if model:
                    model.save(self.folder / name)

    @classmethod
    def load(cls, folder: Path) -> Self:
        with disk_errors(), (folder / "dataset").open("rb") as file:
            told = Instructions.model_validate_json((folder / "task.json").read_bytes())
            files = folder / "warm_start", folder / "served"
            warm_start, served = (load(path) if path.exists() else None for path in files)
            dataset = Dataset.from_arrays(read_arrays(file, "dataset"))
        return cls(folder, told, dataset, warm_start, served)
