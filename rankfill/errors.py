"""Failures that a user can act on. Each message names the cause and the remedy."""


class RankfillError(Exception):
    """The base of them all. `code` is stable, for programs; `detail` is for people."""

    code = "error"

    def __init__(self, detail: str, *, code: str | None = None, line: int | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.code = code or self.code
        self.line = line


class InvalidInput(RankfillError, ValueError):
    """A file, a value or a parameter that cannot be used."""

    code = "invalid_input"


class TooLarge(RankfillError, ValueError):
    """An input past a configured size."""

    code = "too_large"


class NotFound(RankfillError, LookupError):
    """Nothing has that id or name."""

    code = "not_found"


class Conflict(RankfillError):
    """The thing exists, but its state forbids the request."""

    code = "conflict"


class Busy(RankfillError):
    """A queue or a pool is full; the same request may pass later."""

    code = "busy"


class Unavailable(RankfillError):
    """Redis or the store does not answer; the same request may pass later."""

    code = "unavailable"


class StorageFull(RankfillError):
    """There is no room left to write."""

    code = "storage_full"


class Unreadable(RankfillError):
    """Something stored is damaged, or is in a newer format than this release reads."""

    code = "damaged"
