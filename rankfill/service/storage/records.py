"""The records of one kind, by name."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Generic

from rankfill.errors import NotFound, Unreadable
from rankfill.schemas.records import Item, Page
from rankfill.service.storage.blobs import Blobs
from rankfill.service.storage.formats import Stored, decode, encode
from rankfill.service.storage.ids import is_alias, is_id, quoted

log = logging.getLogger(__name__)


class Records(Generic[Stored]):
    def __init__(self, blobs: Blobs, prefix: str, schema: type[Stored], noun: str) -> None:
        self._blobs = blobs
        self._prefix = prefix
        self._schema = schema
        self.noun = noun

    def get(self, name: str) -> Stored:
        return self._decode(name, self._blobs.read(self._key(name)))

    def has(self, name: str) -> bool:
        """Whether there is such a record, readable or not."""
        with suppress(NotFound):
            return self._blobs.read(self._key(name)) is not None
        return False

    def put(self, name: str, record: Stored) -> None:
        self._blobs.write(self._key(name), encode(record))

    def update(
        self, name: str, change: Callable[[Stored], Stored | None], *, urgent: bool = False
    ) -> Stored | None:
        """Atomically replace a record by what `change` makes of it, unless that is None."""
        changed = None

        def change_content(content: bytes | None) -> bytes | None:
            nonlocal changed
            changed = change(self._decode(name, content))
            return None if changed is None else encode(changed)

        self._blobs.update(self._key(name), change_content, urgent=urgent)
        return changed

    def delete(self, name: str) -> None:
        if not self.has(name):
            raise self._missing(name)
        self._blobs.delete(self._key(name))

    def names(self) -> list[str]:
        """In rising order, which for ids is oldest first."""
        files = self._blobs.names(self._prefix)
        stems = (file.removesuffix(".json") for file in files if file.endswith(".json"))
        return sorted(stem.replace("=", "") for stem in stems)

    def each(self, names: Iterable[str]) -> Iterator[Stored]:
        """The records that can be read: a damaged one must not hide the others."""
        for name in names:
            try:
                yield self.get(name)
            except NotFound:
                continue
            except Unreadable as error:
                log.warning(error.detail)

    def newest_first(self, cursor: str | None) -> Iterator[Stored]:
        return self.each(name for name in reversed(self.names()) if not cursor or name < cursor)

    def _key(self, name: str) -> str:
        if not (is_id(name) or is_alias(name)):
            raise self._missing(name)
        return f"{self._prefix}/{file_stem(name)}.json"

    def _decode(self, name: str, content: bytes | None) -> Stored:
        if content is None:
            raise self._missing(name)
        return decode(self._schema, content, self._key(name))

    def _missing(self, name: str) -> NotFound:
        return NotFound(
            f"There is no {self.noun} {quoted(name)}. It may have been deleted; "
            f"GET /v1/{self._prefix} lists those there are.",
            code=f"{self.noun}_not_found",
        )


def file_stem(name: str) -> str:
    """Capitals are marked, because some file systems ignore case."""
    return "".join(f"={letter}" if letter.isupper() else letter for letter in name)


def first_page(items: Iterator[Item], limit: int, name: Callable[[Item], str]) -> Page[Item]:
    found = list(islice(items, limit + 1))
    return Page(items=found[:limit], next=name(found[limit - 1]) if len(found) > limit else None)
