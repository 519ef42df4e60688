"""What has happened since an alias's model was fitted, and how the alias renews itself."""

from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Body, Query, Request, Response

from app import answers, examples
from app.bodies import JsonRoute
from app.context import Shared
from app.errands.live import FindHolders, Holders, Prepared, PrepareEntries, PrepareFeatures
from app.openapi import FEATURES_BODY, UPLOAD_BODY, problems
from app.proxies import public_path
from app.routes.aliases import Name
from app.routes.parameters import IdempotencyKey
from app.uploads import received_upload
from rankfill.errors import InvalidInput
from rankfill.live.changes import Changes
from rankfill.live.events import Removed
from rankfill.schemas.features import FeatureOptions
from rankfill.schemas.live import Accepted, EntriesOfRow, Policy, Removal
from rankfill.schemas.reading import ReadOptions
from rankfill.schemas.records import Job, JobOptions
from rankfill.service.catalog.served import Served
from rankfill.service.live.follower import Write

router = APIRouter(
    prefix="/v1/aliases/{name}",
    tags=["Live aliases"],
    route_class=JsonRoute,
    responses=problems(404),
)

_WRITING = problems(408, 413, 429, 507)
Row = Annotated[str, Query(min_length=1, examples=[examples.ROW])]


@router.post("/entries", responses=_WRITING, openapi_extra=UPLOAD_BODY)
async def post_entries(
    name: Name,
    request: Request,
    options: Annotated[ReadOptions, Query()],
    context: Shared,
    key: IdempotencyKey = None,
) -> Accepted:
    """Add entries, read as the dataset was. They count in their rows' next answers."""
    served = await context.alias(name)
    async with received_upload(request, context) as (path, _):
        errand = PrepareEntries(path=path, model_id=served.id, options=options)
        return await _accept(name, errand, request, key)


ENTRIES_ROUTE: Any = router.routes[-1]


@router.get("/entries", response_model=EntriesOfRow)
async def get_entries(name: Name, row: Row, context: Shared) -> Response:
    """A row's entries, old and new."""
    served = await context.alias(name)

    def entries() -> bytes:
        cells = _cells_of(row, served).items()
        listed = [{"col": col, "value": value, "time": time} for col, (value, time) in cells]
        return b"".join(answers.json_object({"row": row, "entries": answers.long_list(listed)}))

    return answers.json_response(await context.threads.lookups.run(entries), served)


@router.delete("/entries", responses=problems(507))
async def delete_entries(
    name: Name,
    row: Row,
    request: Request,
    context: Shared,
    col: Annotated[str | None, Query(min_length=1, description="Without it, all go.")] = None,
) -> Removal:
    """Remove one entry, or erase the whole row. Removing what is not there is no error."""
    # A misspelt `col` must not erase the row.
    if unknown := sorted(request.query_params.keys() - {"row", "col"}):
        raise InvalidInput(
            f"{unknown[0]!r} is not known. Give row and col.", code="invalid_parameter"
        )
    served = await context.alias(name)
    cells = await context.threads.lookups.run(lambda: _cells_of(row, served))
    pending = await context.write(name, served, Write.of([Removed(row, col)]))
    if col is not None:
        return Removal(removed=col in cells, pending=pending)
    found = await context.run(FindHolders(alias=name, row=row), request)
    held_by = Holders.model_validate_json(found).root
    detail = "It is no longer served. Its id leaves the store at the next refit with `keep: 1`"
    detail += ", once what `held_by` lists is deleted too." if held_by else "."
    return Removal(removed=len(cells), pending=pending, held_by=held_by, detail=detail)


@router.post("/features", responses=_WRITING, openapi_extra=FEATURES_BODY)
async def post_features(
    name: Name,
    request: Request,
    options: Annotated[FeatureOptions, Query()],
    context: Shared,
    key: IdempotencyKey = None,
) -> Accepted:
    """Add or change features, such as a new item's. An empty cell changes nothing."""
    served = await context.alias(name)
    async with received_upload(request, context) as (path, _):
        errand = PrepareFeatures(path=path, model_id=served.id, options=options)
        return await _accept(name, errand, request, key)


@router.post("/refit", status_code=202, responses=_WRITING)
def refit(
    name: Name,
    request: Request,
    response: Response,
    context: Shared,
    options: Annotated[JobOptions, Body(openapi_examples=examples.REFIT)] = JobOptions(),  # noqa: B008
) -> Job:
    """Take the log in, fit warm with the last job's parameters or these, and move the alias.

    While a refit is under way, this gives that one."""
    job = context.store.jobs.described(context.store.refits.start(name, options))
    response.headers["Location"] = public_path(request, f"/v1/jobs/{job.id}")
    return job


@router.put("/policy", responses=problems(408, 413, 507))
def put_policy(
    name: Name, policy: Annotated[Policy, Body(openapi_examples=examples.POLICY)], context: Shared
) -> Policy:
    """Replace the policy. `keep` deletes what is surplus at once."""
    context.store.aliases.change(name, lambda alias: setattr(alias, "policy", policy))
    context.store.keeping.prune_if_possible(name)
    return policy


@router.get("/policy")
def get_policy(name: Name, context: Shared) -> Policy:
    """Without one, nothing is refitted or deleted, and a refit is always promoted."""
    return context.store.aliases.record(name).policy or Policy(promote="always")


async def _accept(
    name: str, errand: PrepareEntries | PrepareFeatures, request: Request, key: str | None
) -> Accepted:
    context = request.app.state.context
    prepared = Prepared.model_validate_json(await context.run(errand, request))
    write = await to_thread.run_sync(prepared.write, errand.path, key)
    pending = await context.write(name, await context.alias(name), write)
    return Accepted(accepted=write.size, pending=pending, warnings=prepared.warnings)


def _cells_of(row: str, served: Served) -> dict[str, tuple[float, float | None]]:
    changes = served.live.changes if served.live else Changes()
    return changes.cells_of(row, served.model.dataset)
