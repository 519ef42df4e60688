"""Stable names for models."""

from typing import Annotated

from fastapi import APIRouter, Body, Path

from app import examples
from app.bodies import JsonRoute
from app.context import Shared
from app.openapi import problems
from app.routes.parameters import PAGE_SIZE, Cursor, Limit
from rankfill.schemas.operations import AliasRequest
from rankfill.schemas.records import Alias, Page

router = APIRouter(prefix="/v1/aliases", tags=["Aliases"], route_class=JsonRoute)

Name = Annotated[
    str,
    Path(
        description="Up to 100 letters, digits, `.`, `_` and `-`, starting with a letter or digit.",
        examples=[examples.ALIAS],
    ),
]


@router.get("")
def list_aliases(context: Shared, limit: Limit = PAGE_SIZE, cursor: Cursor = None) -> Page[Alias]:
    """In order of name."""
    return context.store.aliases.page(limit, cursor)


@router.put("/{name}", responses=problems(404, 408, 413, 507))
def put_alias(
    name: Name,
    target: Annotated[AliasRequest, Body(openapi_examples=examples.ALIAS_TARGET)],
    context: Shared,
) -> Alias:
    """Create the alias or move it. Each lookup is answered whole by the old model or the new."""
    return context.store.aliases.put(name, target.model_id)


@router.get("/{name}", responses=problems(404))
def get_alias(name: Name, context: Shared) -> Alias:
    return context.store.aliases.get(name)


@router.delete("/{name}", status_code=204, responses=problems(404))
def delete_alias(name: Name, context: Shared) -> None:
    """The model stays. The log, and so whatever is pending, goes."""
    context.store.aliases.delete(name)
