"""The client for ordinary code: the async client's coroutines, run straight through."""

from collections.abc import Callable, Coroutine
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, cast

from rankfill.client.asynchronous import AsyncClient
from rankfill.client.transports import BlockingTransport

P = ParamSpec("P")
T = TypeVar("T")


class _Operations(AsyncClient):
    _transport = BlockingTransport


def _blocking(
    operation: Callable[Concatenate[AsyncClient, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate["Client", P], T]:
    """The operation as a plain method, with the same signature.

    Nothing suspends on the blocking transport, so one step runs a coroutine to its end. No event
    loop or thread is involved, and it works where a loop is already running, as in a notebook.
    """

    @wraps(operation)
    def method(client: "Client", /, *args: P.args, **kwargs: P.kwargs) -> T:
        coroutine = operation(client._operations, *args, **kwargs)
        try:
            coroutine.send(None)
        except StopIteration as finished:
            return cast(T, finished.value)
        coroutine.close()
        raise TypeError(
            "Client cannot await a callback. Pass a plain function, or use AsyncClient."
        )

    return method


class Client:
    """The service, from blocking code. It takes what `AsyncClient` takes, and is thread-safe."""

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 60.0,
        retries: int = 3,
    ) -> None:
        self._operations = _Operations(url, api_key, timeout=timeout, retries=retries)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    close = _blocking(AsyncClient.close)
    ready = _blocking(AsyncClient.ready)

    upload = _blocking(AsyncClient.upload)
    append = _blocking(AsyncClient.append)
    attach_features = _blocking(AsyncClient.attach_features)
    dataset = _blocking(AsyncClient.dataset)
    datasets = _blocking(AsyncClient.datasets)
    export_dataset = _blocking(AsyncClient.export_dataset)
    spectrum = _blocking(AsyncClient.spectrum)
    delete_dataset = _blocking(AsyncClient.delete_dataset)

    submit = _blocking(AsyncClient.submit)
    wait = _blocking(AsyncClient.wait)
    job = _blocking(AsyncClient.job)
    jobs = _blocking(AsyncClient.jobs)
    iterations = _blocking(AsyncClient.iterations)
    cancel = _blocking(AsyncClient.cancel)
    delete_job = _blocking(AsyncClient.delete_job)

    upload_model = _blocking(AsyncClient.upload_model)
    model = _blocking(AsyncClient.model)
    models = _blocking(AsyncClient.models)
    predict = _blocking(AsyncClient.predict)
    predict_many = _blocking(AsyncClient.predict_many)
    recommend = _blocking(AsyncClient.recommend)
    recommend_many = _blocking(AsyncClient.recommend_many)
    similar = _blocking(AsyncClient.similar)
    fold_in = _blocking(AsyncClient.fold_in)
    evaluate = _blocking(AsyncClient.evaluate)
    export = _blocking(AsyncClient.export)

    set_alias = _blocking(AsyncClient.set_alias)
    alias = _blocking(AsyncClient.alias)
    aliases = _blocking(AsyncClient.aliases)
    delete_alias = _blocking(AsyncClient.delete_alias)

    post_entries = _blocking(AsyncClient.post_entries)
    post_features = _blocking(AsyncClient.post_features)
    entries = _blocking(AsyncClient.entries)
    remove_entry = _blocking(AsyncClient.remove_entry)
    erase_row = _blocking(AsyncClient.erase_row)
    refit = _blocking(AsyncClient.refit)
    set_policy = _blocking(AsyncClient.set_policy)
    policy = _blocking(AsyncClient.policy)
