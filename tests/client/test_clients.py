"""The two clients as Python objects: what they import, offer and take from the environment."""

import asyncio
import inspect
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from rankfill.client import AsyncClient, Client
from rankfill.errors import InvalidInput
from tests.support.service import free_port


def test_using_the_client_imports_no_numerical_library(service, model):
    program = f"""
import sys
from rankfill.client import Client

with Client({service.url!r}) as client:
    client.upload([("a", "x", 1), ("b", "y", 2)])
    client.predict(client.wait({model.id!r}), "u1", "i1")
print(*sys.modules)
"""
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "httpx" in modules
    assert not {"numpy", "scipy", "numba", "polars", "pandas"} & set(modules)


def test_both_clients_offer_the_same():
    def offer(kind):
        names = ["__init__", *(name for name in dir(kind) if not name.startswith("_"))]
        return {name: inspect.signature(getattr(kind, name)) for name in names}

    assert offer(Client) == offer(AsyncClient)


def test_the_blocking_client_works_in_threads_and_in_a_running_loop(service, model):
    rows = [f"u{number}" for number in range(20)]
    with Client(service.url) as client, ThreadPoolExecutor(4) as pool:

        async def as_in_a_notebook():
            return client.job(model)

        assert asyncio.run(as_in_a_notebook()) == model
        assert list(pool.map(lambda row: client.predict(model, row, "i1").row, rows)) == rows


def test_only_the_async_client_awaits_a_callback(service, model):
    heard = []

    async def listen(iteration):
        await asyncio.sleep(0)
        heard.append(iteration)

    async def wait():
        async with AsyncClient(service.url) as client:
            await client.wait(model, on_iteration=listen)

    asyncio.run(wait())
    assert heard[-1] == model.progress
    with Client(service.url) as client, pytest.raises(TypeError, match="AsyncClient"):
        client.wait(model, on_iteration=listen)


def test_url_and_key_come_from_the_environment(connect, proxy, monkeypatch):
    monkeypatch.setenv("RANKFILL_URL", f"{proxy.url}/")
    monkeypatch.setenv("RANKFILL_API_KEY", "secret\n")
    monkeypatch.setenv("HTTP_PROXY", f"http://127.0.0.1:{free_port()}")
    connect().ready()
    connect(api_key="other").ready()
    keys = [seen.headers["Authorization"] for seen in proxy.seen]
    assert keys == ["Bearer secret", "Bearer other"]


@pytest.mark.parametrize("url", ["localhost:8000", "ftp://localhost", "http://", "http://[::1"])
def test_a_bad_url_is_refused_with_an_example(url):
    with pytest.raises(InvalidInput, match="such as http://"):
        Client(url)
