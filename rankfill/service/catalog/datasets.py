"""Datasets: a record, and a file of arrays that never changes."""

import logging
from collections.abc import Sequence
from datetime import UTC, datetime
from weakref import WeakValueDictionary

from rankfill.dataset import Dataset
from rankfill.errors import TooLarge, Unreadable
from rankfill.schemas.reading import ReadAs, ReadLimits
from rankfill.schemas.records import DatasetInfo, Page
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.disk import Scratch
from rankfill.service.storage.formats import load_arrays
from rankfill.service.storage.ids import new_id
from rankfill.service.storage.records import Shelf, first_page
from rankfill.stored.array_file import write_arrays
from rankfill.stored.stamps import damage_in

log = logging.getLogger(__name__)

_SHOWN_IDS = 5


def matrix_key(dataset_id: str) -> str:
    return f"matrices/{dataset_id}.arrays"


class Datasets:
    def __init__(self, blobs: Blobs, scratch: Scratch, limits: ReadLimits) -> None:
        self.shelf = Shelf(blobs, "datasets", DatasetInfo, "dataset")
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
    ) -> DatasetInfo:
        dataset_id = new_id("ds")
        info = DatasetInfo(
            id=dataset_id,
            name=name or dataset_id,
            rows=dataset.shape[0],
            cols=dataset.shape[1],
            entries=len(dataset.entries),
            min=float(dataset.entries.values.min()),
            max=float(dataset.entries.values.max()),
            first_rows=dataset.row_ids.names[:_SHOWN_IDS],
            first_cols=dataset.col_ids.names[:_SHOWN_IDS],
            read_as=read_as,
            warnings=list(warnings),
            parent_id=parent_id,
            created_at=datetime.now(UTC),
        )
        with self._scratch() as folder:
            write_arrays(folder / "matrix", dataset.to_arrays())
            self._blobs.move_in(matrix_key(dataset_id), folder / "matrix")
        # The record comes last: until it is there, nothing can see the dataset.
        self.shelf.put(dataset_id, info)
        log.info("dataset stored", extra={"dataset_id": dataset_id, "entries": info.entries})
        return info

    def append(
        self,
        dataset_id: str,
        newer: Dataset,
        read_as: ReadAs,
        warnings: Sequence[str],
        name: str | None = None,
    ) -> DatasetInfo:
        """A new dataset: the old entries plus the newer, whose values win."""
        parent = self.get(dataset_id)
        merged = self.load(dataset_id).appended(newer)
        self._check_size(merged)
        if replaced := parent.entries + len(newer.entries) - len(merged.entries):
            warnings = [*warnings, f"The new entries replace {replaced} of the earlier values."]
        if read_as.layout != parent.read_as.layout:
            # Exports follow `read_as`, and a few added triples must not reshape a whole table.
            warnings = [
                *warnings,
                f"The new entries were read as {read_as.format} in {read_as.layout} layout; "
                f"the dataset keeps its {parent.read_as.layout} layout.",
            ]
            read_as = parent.read_as
        name = name or (None if parent.name == parent.id else parent.name)
        return self.add(merged, read_as, warnings, name, parent_id=dataset_id)

    def get(self, dataset_id: str) -> DatasetInfo:
        return self.shelf.get(dataset_id)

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
        return first_page(self.shelf.newest_first(cursor), limit, lambda info: info.id)

    def _check_size(self, dataset: Dataset) -> None:
        for size, limit, what, setting in (
            (len(dataset.entries), self._limits.max_entries, "entries", "MAX_ENTRIES"),
            (max(dataset.shape), self._limits.max_dimension, "rows or cols", "MAX_DIMENSION"),
        ):
            if size > limit:
                raise TooLarge(
                    f"With the new entries the dataset would have {size:,} {what}, and the limit "
                    f"is {limit:,}. Send fewer, or raise RANKFILL_{setting}."
                )
