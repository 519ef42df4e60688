"""Submit jobs, follow them, cancel and delete them."""

from collections.abc import AsyncIterator, Iterator
from contextlib import aclosing
from functools import partial
from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Body, Depends, Header, Path, Query, Request, Response
from fastapi.sse import EventSourceResponse, ServerSentEvent

from app import answers, examples
from app.bodies import JsonRoute
from app.context import STREAM_SLOT, Shared
from app.openapi import problems
from app.problems import describe
from app.proxies import public_path
from app.routes.parameters import MAX_PAGE_SIZE, PAGE_SIZE, Cursor, IdempotencyKey, Limit
from app.threads import respond_in_turns
from rankfill.errors import RankfillError
from rankfill.schemas.records import Job, JobRequest, Page, Status
from rankfill.schemas.results import Iteration

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"], route_class=JsonRoute)

JobId = Annotated[str, Path(alias="id", description="The job's id.")]
After = Annotated[int, Query(ge=0, description="Only iterations with a higher `seq`.")]
Wait = Annotated[
    float, Query(ge=0, le=60, description="Seconds to wait for the job to become final.")
]
LastEventId = Annotated[
    int, Header(alias="Last-Event-ID", ge=0, description="Resume after this `seq`.")
]


def _find_job(job_id: JobId, context: Shared) -> Job:
    return context.store.jobs.get(job_id)


KnownJob = Annotated[Job, Depends(_find_job)]


@router.post("", status_code=202, responses=problems(404, 408, 413, 429, 507))
def submit_job(
    job_request: Annotated[JobRequest, Body(openapi_examples=examples.JOBS)],
    request: Request,
    response: Response,
    context: Shared,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Queue a fit. With only `dataset_id`, the method and its settings are chosen for you."""
    job = context.store.jobs.submit(job_request, idempotency_key or None)
    response.headers["Location"] = public_path(request, f"{router.prefix}/{job.id}")
    return job


@router.get("")
def list_jobs(
    context: Shared,
    limit: Limit = PAGE_SIZE,
    cursor: Cursor = None,
    status: Status | None = None,
    dataset_id: str | None = None,
    name: str | None = None,
    labels: Annotated[
        list[str], Query(description="`key:value`, or `key` for any value. All must hold.")
    ] = [],  # noqa: B006
) -> Page[Job]:
    """Newest first."""
    return context.store.jobs.page(limit, cursor, status, dataset_id, name, labels)


@router.get("/{id}", responses=problems(404, 429))
async def get_job(job: KnownJob, request: Request, context: Shared, wait: Wait = 0) -> Job:
    """With `wait`, the answer comes as soon as the job is final, or else when the time is up."""
    if job.is_final or not wait:
        return job
    jobs = context.store.jobs
    with context.streams.slot():
        latest = await context.streams.wait(jobs.wait(job.id, wait), request)
    return latest or await to_thread.run_sync(jobs.get, job.id)


@router.get("/{id}/iterations", response_model=Page[Iteration], responses=problems(404))
async def list_iterations(
    job_id: JobId,
    request: Request,
    context: Shared,
    after: After = 0,
    limit: Annotated[
        int | None, Query(ge=1, le=MAX_PAGE_SIZE, description="Without it, there is one page.")
    ] = None,
    cursor: Annotated[int, Query(ge=0, description="The `next` of the page before.")] = 0,
) -> Response:
    """The iterations so far, in order. The list grows while the job runs."""
    read_page, first = partial(context.store.jobs.iteration_page, job_id), max(after, cursor)

    def one_page() -> answers.Pieces:
        yield read_page(first, limit).model_dump_json().encode()

    def batches() -> Iterator[list[dict[str, Any]]]:
        place: int | str | None = first
        while place is not None and (page := read_page(int(place), MAX_PAGE_SIZE)).items:
            yield [iteration.model_dump(mode="json") for iteration in page.items]
            place = page.next

    every_page = answers.json_object({"items": answers.json_list(batches()), "next": None})
    pool = context.threads.histories
    return await respond_in_turns(request, one_page() if limit else every_page, pool, pool)


@router.get(
    "/{id}/events",
    response_class=EventSourceResponse,
    responses=problems(404, 429),
    dependencies=[STREAM_SLOT],
)
async def stream_events(
    job: KnownJob, context: Shared, after: After = 0, last_event_id: LastEventId = 0
) -> AsyncIterator[ServerSentEvent]:
    """Server-sent events: `iteration`, whose id is its `seq`, and `status`, with the job.

    The stream ends on the final status, or on an `error`. If it ends otherwise the server is
    stopping: connect again with `Last-Event-ID`.
    """
    try:
        async with aclosing(context.store.jobs.follow(job.id, last_event_id or after)) as events:
            while event := await context.streams.wait(anext(events, None)):
                if isinstance(event, Iteration):
                    yield ServerSentEvent(event="iteration", id=str(event.seq), data=event)
                else:
                    yield ServerSentEvent(event="status", data=event)
    except RankfillError as error:
        yield ServerSentEvent(event="error", data=describe(error))


@router.post("/{id}/cancel", responses=problems(404, 507))
def cancel_job(job_id: JobId, context: Shared) -> Job:
    """Stop a job that is queued or running."""
    return context.store.jobs.cancel(job_id)


@router.delete("/{id}", status_code=204, responses=problems(404))
def delete_job(job_id: JobId, context: Shared) -> None:
    """Delete the job and its model. Refused while either is in use."""
    context.store.delete_job(job_id)
