"""Parameters that several routes take."""

from typing import Annotated

from fastapi import Header, Query

PAGE_SIZE = 100
MAX_PAGE_SIZE = 1000
LONGEST_KEY = 255

Limit = Annotated[int, Query(ge=1, le=MAX_PAGE_SIZE, description="The most items on the page.")]
Cursor = Annotated[str | None, Query(description="The `next` of the page before.")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=LONGEST_KEY,
        description="A repeat with the same key and body gives what the first request made.",
    ),
]
