"""Every operation, written once. The blocking client runs these same coroutines."""

import os
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, ClassVar, Self, TypedDict, TypeVar, Unpack

from pydantic_core import from_json

from rankfill.client import arrow, uploads
from rankfill.client.errors import ServiceError
from rankfill.client.session import Call, Session
from rankfill.client.transports import AsyncTransport, Transport
from rankfill.client.uploads import Data
from rankfill.client.waiting import Watcher
from rankfill.client.wire import encode, given, id_of, path
from rankfill.output import export_file, format_of, replacing
from rankfill.schemas import live, lookups
from rankfill.schemas.exports import DatasetPart, ExportFormat, ExportWhat, FileFormat
from rankfill.schemas.features import Side
from rankfill.schemas.operations import Readiness
from rankfill.schemas.params import Ordering
from rankfill.schemas.records import Alias, DatasetInfo, Job, ModelInfo, Page, Status
from rankfill.schemas.results import Evaluation, Iteration, Spectrum

T = TypeVar("T")
Id = str | int
DatasetRef = str | DatasetInfo
JobRef = str | Job | ModelInfo

# The service answers an upload once it has read and stored it, which takes longer the larger it is.
SLOWEST_BYTES_PER_SECOND = 2**18
PAGE_SIZE = 100


class ListOptions(TypedDict, total=False):
    """Which ids a list may hold, what orders it, and what comes with each item."""

    exclude: Iterable[Id]
    candidates: Iterable[Id] | None
    min_support: int | None
    where: str | Iterable[str]
    by: Ordering
    offset: int
    explain: bool
    show: str | Iterable[str]


class Filters(ListOptions, total=False):
    """The same for a row's cols."""

    include_seen: bool


class AsyncClient:
    """The service, from asyncio. `url` and `api_key` default to their `RANKFILL_*` variables.

    `timeout` is the longest silence on a connection, in seconds. `retries` is how often a request
    is sent again, where that is safe. A `model` is a job, a job's id or an alias.
    """

    _transport: ClassVar[type[Transport]] = AsyncTransport

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 60.0,
        retries: int = 3,
    ) -> None:
        self._session = Session(self._transport, url, api_key, timeout, retries)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Close the connections."""
        await self._session.transport.close()

    async def ready(self) -> Readiness:
        """Count the workers, and the jobs queued and running."""
        return await self._session.ask(Call("GET", "/readyz"), Readiness)

    async def upload(
        self,
        /,
        data: Data,
        *,
        name: str | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> DatasetInfo:
        """Store a path, bytes, a binary file, a frame or triples. `options` are `ReadOptions`."""
        return await self._upload("/v1/datasets", DatasetInfo, data, name, idempotency_key, options)

    async def append(
        self,
        /,
        dataset: DatasetRef,
        data: Data,
        *,
        name: str | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> DatasetInfo:
        """Make a new dataset of the old entries plus these, whose values win."""
        route = path("datasets", dataset, "entries")
        return await self._upload(route, DatasetInfo, data, name, idempotency_key, options)

    async def attach_features(
        self,
        /,
        dataset: DatasetRef,
        side: Side,
        data: Data,
        *,
        name: str | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> DatasetInfo:
        """Make a new dataset whose rows or cols have the features in this table."""
        route, query = (
            path("datasets", dataset, "features"),
            {"side": side, "name": name, **options},
        )
        return await self._upload(route, DatasetInfo, data, name, idempotency_key, query)

    async def dataset(self, dataset: DatasetRef) -> DatasetInfo:
        """A dataset's size, and how its file was read."""
        return await self._session.ask(Call("GET", path("datasets", dataset)), DatasetInfo)

    async def datasets(self) -> list[DatasetInfo]:
        """Every dataset, newest first."""
        return await self._list("/v1/datasets", Page[DatasetInfo])

    async def export_dataset(
        self,
        dataset: DatasetRef,
        to: str | os.PathLike[str] | IO[bytes],
        *,
        what: DatasetPart = "entries",
        format: ExportFormat | None = None,
    ) -> None:
        """Stream its entries, or one side's features, to a binary file or a path."""
        with ExitStack() as cleanup:
            if isinstance(to, str | os.PathLike):
                format = format or format_of(Path(to))
                to = cleanup.enter_context(replacing(Path(to)))
            call = Call(
                "GET", path("datasets", dataset, "export"), {"what": what, "format": format}
            )
            await self._session.download(call, to.write)

    async def spectrum(self, dataset: DatasetRef, k: int = 50) -> Spectrum:
        """The `k` leading singular values, and the rank that they suggest."""
        call = Call("GET", path("datasets", dataset, "spectrum"), {"k": k})
        return await self._session.ask(call, Spectrum)

    async def delete_dataset(self, dataset: DatasetRef) -> None:
        """Delete a dataset that no job refers to."""
        await self._delete(path("datasets", dataset))

    async def submit(
        self, /, dataset: DatasetRef, *, idempotency_key: str | None = None, **options: Any
    ) -> Job:
        """Queue a fit. `options` are the fields of `JobRequest`. A retry makes no second job."""
        if isinstance(options.get("warm_start"), Job | ModelInfo):
            options["warm_start"] = options["warm_start"].id
        body = encode({"dataset_id": id_of(dataset), **options})
        headers = _once(idempotency_key)
        return await self._session.ask(Call("POST", "/v1/jobs", json=body, headers=headers), Job)

    async def wait(
        self,
        job: JobRef,
        *,
        on_iteration: Callable[[Iteration], object] | None = None,
        on_status: Callable[[Job], object] | None = None,
        timeout: float | None = None,
    ) -> Job:
        """The job once it has succeeded; else `JobFailed`, or `TimeoutError` with the job going on.

        `on_iteration` gets every iteration, in order; `on_status` the job when its phase changes.
        """
        return await Watcher(self._session, id_of(job), on_iteration, on_status).wait(timeout)

    async def job(self, job: JobRef) -> Job:
        """A job as it is now."""
        return await self._session.ask(Call("GET", path("jobs", job)), Job)

    async def jobs(
        self,
        *,
        status: Status | None = None,
        dataset: DatasetRef | None = None,
        name: str | None = None,
        labels: Mapping[str, str | None] | None = None,
    ) -> list[Job]:
        """Every job that matches, newest first. A label given as None may have any value."""
        wanted = [k if v is None else f"{k}:{v}" for k, v in (labels or {}).items()]
        dataset_id = None if dataset is None else id_of(dataset)
        query = {"status": status, "dataset_id": dataset_id, "name": name, "labels": wanted}
        return await self._list("/v1/jobs", Page[Job], **query)

    async def iterations(self, job: JobRef, *, after: int = 0) -> list[Iteration]:
        """A job's iterations so far whose `seq` is above `after`."""
        call = Call("GET", path("jobs", job, "iterations"), {"after": after})
        return (await self._session.ask(call, Page[Iteration])).items

    async def cancel(self, job: JobRef) -> Job:
        """Stop a queued or running job."""
        return await self._session.ask(Call("POST", path("jobs", job, "cancel")), Job)

    async def delete_job(self, job: JobRef) -> None:
        """Delete a finished job and its model, unless the model is in use."""
        await self._delete(path("jobs", job))

    async def upload_model(
        self,
        file: str | os.PathLike[str] | bytes | IO[bytes],
        *,
        name: str | None = None,
        idempotency_key: str | None = None,
    ) -> ModelInfo:
        """Serve a model that `Model.save` or `export(what="model")` wrote."""
        return await self._upload("/v1/models", ModelInfo, file, name, idempotency_key, {})

    async def model(self, model: JobRef) -> ModelInfo:
        """What a model is, its scores, and its aliases."""
        return await self._session.ask(Call("GET", path("models", model)), ModelInfo)

    async def models(self) -> list[ModelInfo]:
        """Every model, newest first."""
        return await self._list("/v1/models", Page[ModelInfo])

    async def predict(self, model: JobRef, row: Id, col: Id) -> lookups.Prediction:
        """The estimate for one cell. An unknown id gives a fallback, and `basis` says so."""
        call = Call("GET", path("models", model, "predictions"), {"row": row, "col": col})
        return await self._session.ask(call, lookups.Prediction)

    async def predict_many(
        self, model: JobRef, rows: Iterable[Id], cols: Iterable[Id]
    ) -> lookups.Predictions:
        """The estimates for many cells, pairwise, in one request."""
        rows, cols = (ids if isinstance(ids, Sized) else list(ids) for ids in (rows, cols))
        if body := arrow.encode_pairs(rows, cols):
            route, headers = path("models", model, "predictions"), {"Content-Type": lookups.ARROW}
            try:
                answer = await self._session.send(Call("POST", route, json=body, headers=headers))
                return arrow.decode_predictions(answer.content)
            except ServiceError as error:
                if error.code != "invalid_json":  # A service of the first release takes only JSON.
                    raise
        return await self._look_up(model, "predictions", lookups.Predictions, rows=rows, cols=cols)

    async def recommend(
        self, model: JobRef, row: Id, n: int = 10, **filters: Unpack[Filters]
    ) -> lookups.Recommendations:
        """A row's best cols among those that it has not got."""
        kind = lookups.Recommendations
        return await self._look_up(model, "recommendations", kind, row=row, n=n, **filters)

    async def recommend_many(
        self, model: JobRef, rows: Iterable[Id], n: int = 10, **filters: Unpack[Filters]
    ) -> list[lookups.Recommendations]:
        """The same for each of many rows, in one request."""
        kind = lookups.RecommendationsForRows
        answer = await self._look_up(model, "recommendations", kind, rows=rows, n=n, **filters)
        return answer.results

    async def similar(
        self,
        model: JobRef,
        *,
        row: Id | None = None,
        col: Id | None = None,
        n: int = 10,
        **options: Unpack[ListOptions],
    ) -> lookups.Similar:
        """The nearest neighbours of a row, or of a col."""
        query = from_json(encode({"row": row, "col": col, "n": n, **options}))
        call = Call("GET", path("models", model, "similar"), query)
        return await self._session.ask(call, lookups.Similar)

    async def fold_in(
        self,
        model: JobRef,
        entries: Mapping[str, float] | Mapping[int, float] | Iterable[Id | Sequence[Any]],
        cols: Iterable[Id] = (),
        n: int = 10,
        *,
        features: Mapping[str, Any] | None = None,
        **filters: Unpack[Filters],
    ) -> lookups.FoldIn:
        """Estimates for `cols`, and the best `n`, for a new row given as its cols and values."""
        pairs = list(entries.items()) if hasattr(entries, "items") else entries
        body = {"entries": pairs, "cols": cols, "n": n, **given({"features": features}), **filters}
        return await self._look_up(model, "fold-in", lookups.FoldIn, **body)

    async def evaluate(
        self,
        model: JobRef,
        dataset: DatasetRef,
        *,
        n: int | None = None,
        liked_from: float | None = None,
        by: Ordering | None = None,
    ) -> Evaluation:
        """The model's error on another dataset's entries, and how well its lists find them."""
        body = given({"dataset_id": id_of(dataset), "n": n, "liked_from": liked_from, "by": by})
        return await self._look_up(model, "evaluation", Evaluation, **body)

    async def export(
        self,
        model: JobRef,
        to: str | os.PathLike[str] | IO[bytes],
        *,
        what: ExportWhat = "completed",
        format: FileFormat | None = None,
        n: int | None = None,
        draw: int | None = None,
    ) -> None:
        """Stream to a binary file, or to a path, which then appears whole or not at all.

        `n` is the length of each of `recommendations`. `draw` numbers a random filling of a table.
        """
        with ExitStack() as cleanup:
            if isinstance(to, str | os.PathLike):
                to, format = cleanup.enter_context(export_file(Path(to), what, format))
            options = {"what": what, "format": format, "n": n, "draw": draw}
            query = {name: value for name, value in options.items() if value is not None}
            call = Call("GET", path("models", model, "export"), query)
            await self._session.download(call, to.write)

    async def set_alias(self, name: str, model: JobRef) -> Alias:
        """Point a name at a model. Lookups by that name change over atomically."""
        call = Call("PUT", path("aliases", name), json=encode({"model_id": id_of(model)}))
        return await self._session.ask(call, Alias)

    async def alias(self, name: str) -> Alias:
        """The model behind a name."""
        return await self._session.ask(Call("GET", path("aliases", name)), Alias)

    async def aliases(self) -> list[Alias]:
        """Every alias."""
        return await self._list("/v1/aliases", Page[Alias])

    async def delete_alias(self, name: str) -> None:
        """Remove a name. Its model stays."""
        await self._delete(path("aliases", name))

    async def post_entries(
        self, /, alias: str, data: Data, *, idempotency_key: str | None = None, **options: Any
    ) -> live.Accepted:
        """Add entries, which count in their rows' next answers. A retry adds none twice."""
        route = path("aliases", alias, "entries")
        return await self._post(route, live.Accepted, data, options, idempotency_key)

    async def post_features(
        self,
        /,
        alias: str,
        side: Side,
        data: Data,
        *,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> live.Accepted:
        """Add or change features of rows or cols."""
        route, query = path("aliases", alias, "features"), {"side": side, **options}
        return await self._post(route, live.Accepted, data, query, idempotency_key)

    async def entries(self, alias: str, row: Id) -> list[live.RowEntry]:
        """A row's entries, old and new."""
        call = Call("GET", path("aliases", alias, "entries"), {"row": row})
        return (await self._session.ask(call, live.EntriesOfRow)).entries

    async def remove_entry(self, alias: str, row: Id, col: Id) -> live.Removal:
        """Remove one entry."""
        call = Call("DELETE", path("aliases", alias, "entries"), {"row": row, "col": str(col)})
        return await self._session.ask(call, live.Removal)

    async def erase_row(self, alias: str, row: Id) -> live.Removal:
        """Remove a whole row, and learn what else holds its id."""
        call = Call("DELETE", path("aliases", alias, "entries"), {"row": row})
        return await self._session.ask(call, live.Removal)

    async def refit(self, /, alias: str, **options: Any) -> Job:
        """Queue a job that takes the log in and moves the alias, unless one is under way."""
        call = Call("POST", path("aliases", alias, "refit"), json=encode(options))
        return await self._session.ask(call, Job)

    async def set_policy(self, /, alias: str, **policy: Any) -> live.Policy:
        """Replace the alias's policy by one with these fields of `Policy`."""
        call = Call("PUT", path("aliases", alias, "policy"), json=encode(policy))
        return await self._session.ask(call, live.Policy)

    async def policy(self, alias: str) -> live.Policy:
        """When the alias is refitted, and what it keeps."""
        return await self._session.ask(Call("GET", path("aliases", alias, "policy")), live.Policy)

    async def _post(
        self, route: str, kind: type[T], data: Data, query: dict[str, Any], key: str | None
    ) -> T:
        with ExitStack() as cleanup:
            upload = await self._session.transport.run(lambda: uploads.prepare(data, cleanup))
            seconds = upload.size / SLOWEST_BYTES_PER_SECOND
            call = Call("POST", route, query, None, upload, _once(key), extra_seconds=seconds)
            return await self._session.ask(call, kind)

    async def _upload(
        self,
        route: str,
        kind: type[T],
        data: Data,
        name: str | None,
        idempotency_key: str | None,
        options: dict[str, Any],
    ) -> T:
        with ExitStack() as cleanup:
            upload = await self._session.transport.run(lambda: uploads.prepare(data, cleanup))
            call = Call(
                "POST",
                route,
                {"name": name or upload.name, **options},
                upload=upload,
                headers=_once(idempotency_key),
                # A service of the first release ignores the key.
                repeatable=False,
                extra_seconds=upload.size / SLOWEST_BYTES_PER_SECOND,
            )
            return await self._session.ask(call, kind)

    async def _look_up(self, model: JobRef, route: str, kind: type[T], /, **body: object) -> T:
        call = Call("POST", path("models", model, route), json=encode(body))
        return await self._session.ask(call, kind)

    async def _list(self, route: str, kind: type[Page[T]], **query: object) -> list[T]:
        items: list[T] = []
        while True:
            page = await self._session.ask(Call("GET", route, {**query, "limit": PAGE_SIZE}), kind)
            items += page.items
            if page.next is None:
                return items
            query["cursor"] = page.next

    async def _delete(self, route: str) -> None:
        await self._session.send(Call("DELETE", route, repeatable=False))


def _once(idempotency_key: str | None) -> dict[str, str]:
    """The header by which the service knows a retry from a new request."""
    return {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
