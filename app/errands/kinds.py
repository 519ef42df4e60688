"""Each kind of errand: what it is given, and what a runner does with that."""

from abc import abstractmethod
from pathlib import Path
from typing import ClassVar

from pydantic import BaseModel

from app.board import Slot
from rankfill.errors import InvalidInput
from rankfill.fitting import spectrum
from rankfill.schemas.features import FeatureOptions
from rankfill.schemas.lookups import EvaluationRequest
from rankfill.schemas.reading import ReadOptions
from rankfill.schemas.records import DatasetInfo, ModelInfo
from rankfill.schemas.results import Evaluation, Spectrum
from rankfill.service.settings import Settings
from rankfill.service.storage.idempotency import Idempotency
from rankfill.service.store import Store
from rankfill.sources.request import asked_source
from rankfill.tables import read_file
from rankfill.tables.features import read_features

SPECTRUM_LENGTH = 50


class Errand(BaseModel):
    slot: ClassVar[Slot]

    @abstractmethod
    def run(self, store: Store, settings: Settings) -> BaseModel: ...


class StoreDataset(Errand):
    slot = "uploads"

    path: Path
    options: ReadOptions
    name: str | None
    parent_id: str | None
    key: str | None

    def run(self, store: Store, settings: Settings) -> DatasetInfo:
        datasets, asked = store.datasets, self.model_dump_json(exclude={"path", "key"})
        once = Idempotency.of_upload(self.key, self.path, asked)
        if earlier := datasets.earlier(once):
            return earlier
        like = datasets.get(self.parent_id).read_as if self.parent_id else None
        if (source := asked_source(self.path)) is not None:
            from rankfill.sources.reading import read_source  # Few need it, and pyarrow with it.

            root, scheduler = settings.source_root, settings.dask_scheduler
            reading = read_source(
                root, source, self.options, settings, self.path.parent, scheduler, like
            )
        else:
            reading = read_file(self.path, self.options, settings, like=like)
        self.path.unlink()  # The dataset may need its room.
        if self.parent_id is None:
            return datasets.add(*reading, name=self.name, idempotency=once)
        return datasets.append(self.parent_id, *reading, name=self.name, idempotency=once)


class StoreFeatures(Errand):
    slot = "uploads"

    path: Path
    options: FeatureOptions
    name: str | None
    parent_id: str
    key: str | None

    def run(self, store: Store, settings: Settings) -> DatasetInfo:
        datasets, asked = store.datasets, self.model_dump_json(exclude={"path", "key"})
        once, options = Idempotency.of_upload(self.key, self.path, asked), self.options
        if earlier := datasets.earlier(once):
            return earlier
        parent = datasets.load(self.parent_id)
        table, warnings = read_features(
            self.path, parent, options.side, options.id_column, options.for_the_file(), settings
        )
        described = parent.with_features(options.side, table)
        return datasets.derive(self.parent_id, described, warnings, self.name, once)


class StoreModel(Errand):
    slot = "uploads"

    path: Path
    name: str | None
    key: str | None

    def run(self, store: Store, settings: Settings) -> ModelInfo:
        once = Idempotency.of_upload(self.key, self.path, self.name)
        return store.models.add(self.path, self.name, once)


class FindSpectrum(Errand):
    slot = "spectra"

    dataset_id: str
    k: int

    def run(self, store: Store, settings: Settings) -> Spectrum:
        largest = max(settings.max_rank, SPECTRUM_LENGTH)
        entries = store.datasets.load(self.dataset_id).entries
        if min(self.k, *entries.shape) > largest:
            detail = f"k is at most {largest}. Lower it, or raise RANKFILL_MAX_RANK."
            raise InvalidInput(detail, code="rank_too_high")
        return spectrum(entries, self.k)


class Evaluate(Errand):
    slot = "evaluations"

    ref: str
    asked: EvaluationRequest

    def run(self, store: Store, settings: Settings) -> Evaluation:
        asked, model = self.asked, store.models.read_with_log(self.ref).settled()
        dataset = store.datasets.load(asked.dataset_id)
        return model.evaluate(dataset, asked.n, asked.liked_from, asked.by)
