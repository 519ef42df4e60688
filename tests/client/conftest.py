import asyncio

import pytest

from rankfill.client import AsyncClient, Client
from tests.client.proxy import Proxy
from tests.support.service import SMALL_CSV


class Awaited:
    """An `AsyncClient` whose calls are each run to their end, so one test serves both clients."""

    def __init__(self, runner, *args, **options):
        self._runner = runner
        self._client = AsyncClient(*args, **options)

    def __getattr__(self, name):
        method = getattr(self._client, name)
        return lambda *args, **options: self._runner.run(method(*args, **options))


@pytest.fixture(params=["blocking", "async"])
def connect(request, monkeypatch):
    """Makes clients, of each kind in turn."""
    monkeypatch.delenv("RANKFILL_API_KEY", raising=False)
    clients = []
    with asyncio.Runner() as runner:

        def make(*args, **options):
            blocking = request.param == "blocking"
            clients.append(
                Client(*args, **options) if blocking else Awaited(runner, *args, **options)
            )
            return clients[-1]

        yield make
        for client in clients:
            client.close()


@pytest.fixture
def client(connect, service):
    return connect(service.url)


@pytest.fixture
def proxy(service):
    with Proxy(service.url) as running:
        yield running


@pytest.fixture(scope="module")
def model(service):
    """A job that has succeeded, on ids u0... and i0...."""
    with Client(service.url) as client:
        return client.wait(client.submit(client.upload(SMALL_CSV), method="adaptive-bayes"))
