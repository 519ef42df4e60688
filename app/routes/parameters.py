"""Parameters that several routes take."""

from typing import Annotated

from fastapi import Query

PAGE_SIZE = 100

Limit = Annotated[int, Query(ge=1, le=1000, description="The most items on the page.")]
Cursor = Annotated[str | None, Query(description="The `next` of the page before.")]
