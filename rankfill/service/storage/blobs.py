"""What the store needs of the place that keeps its bytes: a folder or a bucket."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO, Protocol

Rewrite = Callable[[bytes | None], bytes | None]


class Blobs(Protocol):
    """Bytes under keys like `prefix/name`. A write appears whole, and is durable on return."""

    def check(self) -> None:
        """Raise `Unavailable` if this place cannot keep these promises."""

    def read(self, key: str) -> bytes | None: ...

    def write(self, key: str, content: bytes) -> None: ...

    def update(self, key: str, change: Rewrite, *, urgent: bool = False) -> None:
        """Replace the content by `change(content)` with no other update in between.

        `change` may be called more than once. If it gives None, nothing is written.
        An `urgent` update may use room that is kept in reserve for a full disk.
        """

    def move_in(self, key: str, file: Path) -> None:
        """Take over a file, of any size, from a scratch folder. Its content will never change."""

    def open(self, key: str) -> BinaryIO | None:
        """A file that `move_in` took, on the local disk."""

    def drop_cached(self, key: str) -> bool:
        """Make the next `open` fetch the file again. False if nothing is ever cached."""

    def delete(self, key: str) -> None:
        """Deleting what is not there is no error."""

    def names(self, prefix: str, *, older_than: float = 0) -> list[str]:
        """The names under a prefix, in no order. `older_than` is seconds since the last write."""

    def locked(self) -> AbstractContextManager[None]:
        """The one lock of the whole store, which a holder's death releases. Not re-entrant."""

    def tidy(self) -> None:
        """Housekeeping that is due now and then."""
