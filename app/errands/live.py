"""Errands for live aliases: reading what is posted to one, and finding what holds a row."""

import hashlib
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, RootModel

from app.errands.kinds import Errand
from rankfill.appending import append_warnings
from rankfill.dataset import Dataset
from rankfill.errors import InvalidInput
from rankfill.live import events
from rankfill.schemas.features import FeatureOptions
from rankfill.schemas.live import Holder
from rankfill.schemas.reading import ReadAs, ReadOptions
from rankfill.service.live.follower import Write
from rankfill.service.settings import Settings
from rankfill.service.storage.disk import disk_errors
from rankfill.service.store import Store
from rankfill.tables import Reading, read_file
from rankfill.tables.detection.names import role_of
from rankfill.tables.features import read_features

# 1990, in Unix seconds.
_EARLIEST_TIME = 631_152_000


class Prepared(BaseModel):
    """The upload's file now holds a line for each event. The API writes them to the log."""

    sizes: list[int]
    warnings: list[str]
    digest: str
    """Of the upload and its options."""

    def write(self, path: Path, key: str | None) -> Write:
        with disk_errors():
            lines = path.read_bytes().split(b"\n")
        return Write(list(zip(self.sizes, lines, strict=False))).once(key, self.digest.encode())


class _Prepare(Errand):
    slot = "uploads"

    path: Path
    model_id: str

    def _prepared(self, happened: Sequence[events.Event], warnings: list[str]) -> Prepared:
        sizes, lines = zip(*Write.of(happened).lines, strict=True)
        with disk_errors():
            with self.path.open("rb") as upload:
                digest = hashlib.file_digest(upload, "sha256").hexdigest()
            self.path.write_bytes(b"\n".join(lines))
        options = self.model_dump(include={"options"}, exclude_defaults=True)["options"]
        digest += str(options) if options else ""
        return Prepared(sizes=list(sizes), warnings=warnings, digest=digest)


class PrepareEntries(_Prepare):
    options: ReadOptions

    def run(self, store: Store, settings: Settings) -> Prepared:
        served, options = store.models.load(self.model_id), self.options
        # A line or two could pass for anything, so they are taken to be what the dataset was.
        if options.layout == "auto" and served.read_as.layout == "long":
            options = options.model_copy(update={"layout": "long"})
        newer, read_as, warnings = self._read(options, settings, served.read_as)
        if _took_times_for_strengths(newer, read_as, served.read_as) and not options.value_column:
            options = options.model_copy(update={"time_column": read_as.value_column})
            newer, _, warnings = self._read(options, settings, served.read_as)
        fitted = served.model.dataset
        if newer.kind != fitted.kind:
            detail = f"The alias serves {fitted.kind}, and these were read as {newer.kind}."
            raise InvalidInput(f"{detail} Leave `kind` out.", code="invalid_option")
        happened = list(events.additions(newer, time.time()))
        return self._prepared(happened, warnings + append_warnings(fitted, newer))

    def _read(self, options: ReadOptions, settings: Settings, like: ReadAs) -> Reading:
        """Among a few lines of ids, a header can be told only by its names."""
        if options.header is None and like.value_column is None:
            with suppress(InvalidInput):
                bare = options.model_copy(update={"header": False})
                reading = read_file(self.path, bare, settings, like=like)
                first = reading.dataset.row_ids[0], reading.dataset.col_ids[0]
                names = {like.row_column, like.col_column} if like.header else set()
                is_header = any(name in names or role_of(name) for name in first)
                if reading.read_as.format in ("text", "json", "jsonl") and not is_header:
                    return reading
        return read_file(self.path, options, settings, like=like)


def _took_times_for_strengths(newer: Dataset, read_as: ReadAs, like: ReadAs) -> bool:
    """A log that never had strengths does not get its first ones in the size of Unix times."""
    is_new_part = like.value_column is None and read_as.value_column is not None
    if like.kind != "interactions" or not is_new_part or read_as.time_column is not None:
        return False
    return bool(newer.entries.values.min() >= _EARLIEST_TIME)


class PrepareFeatures(_Prepare):
    options: FeatureOptions

    def run(self, store: Store, settings: Settings) -> Prepared:
        dataset, options = store.models.load(self.model_id).model.dataset, self.options
        table, warnings = read_features(
            self.path, dataset, options.side, options.id_column, options.for_the_file(), settings
        )
        return self._prepared([events.Described(options.side, table)], warnings)


Holders = RootModel[list[Holder]]


class FindHolders(Errand):
    slot = "evaluations"

    alias: str
    row: str

    def run(self, store: Store, settings: Settings) -> Holders:
        return Holders(store.keeping.holders(self.alias, self.row))
