"""Datasets: a record, and a file of arrays that never changes."""

import logging
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from weakref import WeakValueDictionary

from pydantic import Field

from rankfill.appending import append_warnings
from rankfill.dataset import Dataset
from rankfill.errors import TooLarge, Unreadable
from rankfill.schemas.features import SIDES
from rankfill.schemas.reading import ReadAs, ReadLimits
from rankfill.schemas.records import DatasetInfo, Page
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.disk import Scratch
from rankfill.service.storage.formats import load_arrays, store_arrays
from rankfill.service.storage.idempotency import Idempotency, IdempotencyKeys
from rankfill.service.storage.ids import new_id
from rankfill.service.storage.records import Records, first_page
from rankfill.stored.stamps import damage_in

log = logging.getLogger(__name__)

_SHOWN_IDS = 5


def matrix_key(dataset_id: str) -> str:
    return f"matrices/{dataset_id}.arrays"


class DatasetRecord(DatasetInfo):
    """A dataset, with the bookkeeping that callers do not see."""

    idempotency_digest: str | None = None
    log_positions: dict[str, int] = Field({})
    """For each alias's log that it has taken in, by the log's id: how far."""

    @property
    def own_name(self) -> str | None:
        return None if self.name == self.id else self.name

    def public(self) -> DatasetInfo:
        return DatasetInfo(**{name: getattr(self, name) for name in DatasetInfo.model_fields})


class Datasets:
    def __init__(self, blobs: Blobs, scratch: Scratch, limits: ReadLimits) -> None:
        self.records = Records(blobs, "datasets", DatasetRecord, "dataset")
        self._keys = IdempotencyKeys(blobs, self.records, "dataset-")
        self._blobs = blobs
        self._scratch = scratch
        self._limits = limits
        # Models of one dataset share it, for as long as any of them is held.
        self._held: WeakValueDictionary[str, Dataset] = WeakValueDictionary()

    def add(
        self,
        dataset: Dataset,
        read_as: ReadAs,
        warnings: Sequence[str],
        name: str | None = None,
        parent_id: str | None = None,
        idempotency: Idempotency | None = None,
    ) -> DatasetInfo:
        """A new dataset, or the one that the same idempotency key made before."""
        if earlier := self.earlier(idempotency):
            return earlier
        record = self.prepare(dataset, read_as, warnings, name, parent_id)
        put, discard = partial(self.put, record), partial(self.discard, record)
        return self._keys.put_once(idempotency, record.id, put, discard).public()

    def earlier(self, idempotency: Idempotency | None) -> DatasetInfo | None:
        record = self._keys.earlier(idempotency)
        return record.public() if record else None

    def prepare(
        self,
        dataset: Dataset,
        read_as: ReadAs,
        warnings: Sequence[str],
        name: str | None,
        parent_id: str | None = None,
        dataset_id: str | None = None,
    ) -> DatasetRecord:
        """Store the arrays. Nothing can see the dataset until its record is put."""
        dataset_id = dataset_id or new_id("ds")
        rows, cols = (of.summary() if of else None for of in map(dataset.features, SIDES))
        store_arrays(self._blobs, self._scratch, matrix_key(dataset_id), dataset.to_arrays())
        return DatasetRecord(
            id=dataset_id,
            name=name or dataset_id,
            kind=dataset.kind,
            has_time=dataset.times is not None,
            rows=dataset.shape[0],
            cols=dataset.shape[1],
            entries=len(dataset.entries),
            min=float(dataset.entries.values.min()),
            max=float(dataset.entries.values.max()),
            first_rows=dataset.row_ids.names[:_SHOWN_IDS],
            first_cols=dataset.col_ids.names[:_SHOWN_IDS],
            row_features=rows,
            col_features=cols,
            log_positions=self.records.get(parent_id).log_positions if parent_id else {},
            read_as=read_as,
            warnings=list(warnings),
            parent_id=parent_id,
            created_at=datetime.now(UTC),
        )

    def put(self, prepared: DatasetRecord, idempotency_digest: str | None = None) -> DatasetRecord:
        prepared.idempotency_digest = idempotency_digest
        self.records.put(prepared.id, prepared)
        log.info("dataset stored", extra={"dataset_id": prepared.id, "entries": prepared.entries})
        return prepared

    def discard(self, prepared: DatasetRecord) -> None:
        self._blobs.delete(matrix_key(prepared.id))

    def append(
        self,
        dataset_id: str,
        newer: Dataset,
        read_as: ReadAs,
        warnings: Sequence[str],
        name: str | None = None,
        idempotency: Idempotency | None = None,
    ) -> DatasetInfo:
        """A new dataset: the old entries plus the newer, whose values win or strengths add up."""
        if earlier := self.earlier(idempotency):
            return earlier
        parent, older = self.records.get(dataset_id), self.load(dataset_id)
        merged = older.appended(newer)
        self.check_size(merged, "With the new entries the dataset would have")
        warnings = [*warnings, *append_warnings(older, newer)]
        replaced = parent.entries + len(newer.entries) - len(merged.entries)
        if replaced and merged.kind != "interactions":
            warnings = [*warnings, f"The new entries replace {replaced} of the earlier values."]
        if read_as.layout != parent.read_as.layout:
            # Exports follow `read_as`, and a few added triples must not reshape a whole table.
            warnings = [
                *warnings,
                f"The new entries were read as {read_as.format} in {read_as.layout} layout; "
                f"the dataset keeps its {parent.read_as.layout} layout.",
            ]
            read_as = parent.read_as
        # What the first upload was told holds for every later append.
        inherited = {"kind": merged.kind, "options": parent.read_as.options}
        read_as = read_as.model_copy(update=inherited)
        return self.add(merged, read_as, warnings, name or parent.own_name, dataset_id, idempotency)

    def derive(
        self,
        parent_id: str,
        dataset: Dataset,
        warnings: Sequence[str],
        name: str | None = None,
        idempotency: Idempotency | None = None,
    ) -> DatasetInfo:
        """A new dataset with the parent's entries, such as one that has gained features."""
        parent = self.records.get(parent_id)
        name = name or parent.own_name
        return self.add(dataset, parent.read_as, warnings, name, parent_id, idempotency)

    def get(self, dataset_id: str) -> DatasetInfo:
        return self.records.get(dataset_id).public()

    def load(self, dataset_id: str) -> Dataset:
        self.get(dataset_id)
        if (dataset := self._held.get(dataset_id)) is not None:
            return dataset
        key = matrix_key(dataset_id)
        try:
            with damage_in(key):
                dataset = Dataset.from_arrays(load_arrays(self._blobs, key))
        except Unreadable:
            self.get(dataset_id)  # If it has just been deleted, that is the thing to say.
            raise
        self._held[dataset_id] = dataset
        return dataset

    def page(self, limit: int, cursor: str | None = None) -> Page[DatasetInfo]:
        infos = (record.public() for record in self.records.newest_first(cursor))
        return first_page(infos, limit, lambda info: info.id)

    def check_size(self, dataset: Dataset, opening: str) -> None:
        for size, limit, what, setting in (
            (len(dataset.entries), self._limits.max_entries, "entries", "MAX_ENTRIES"),
            (max(dataset.shape), self._limits.max_dimension, "rows or cols", "MAX_DIMENSION"),
        ):
            if size > limit:
                raise TooLarge(
                    f"{opening} {size:,} {what}, and the limit is {limit:,}. "
                    f"Send fewer, or raise RANKFILL_{setting}."
                )
