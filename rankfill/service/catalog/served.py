"""A model that is ready for lookups."""

from dataclasses import dataclass

from rankfill.live.model import LiveModel
from rankfill.model import Model
from rankfill.schemas.reading import ReadAs
from rankfill.service.catalog.datasets import DatasetRecord


@dataclass(frozen=True)
class Served:
    """It stays whole for its holder even if it is deleted."""

    id: str
    model: Model
    """As it was fitted."""
    dataset: DatasetRecord
    size: int
    live: LiveModel | None = None
    """If it was asked for by an alias that has a log."""
    follower: object = None
    """What keeps `live` up to date, for as long as anything holds this."""

    @property
    def read_as(self) -> ReadAs:
        return self.dataset.read_as

    @property
    def current(self) -> Model | LiveModel:
        return self.live or self.model

    def settled(self) -> Model:
        """`current` as a plain model. That may take seconds."""
        return self.live.settled() if self.live else self.model
