"""Stores in this process, on a real Redis. Most tests run on a folder and on a bucket."""

import os
from contextlib import ExitStack

import pytest

from rankfill.service.settings import Settings
from rankfill.service.store import Store
from tests.support.servers import RedisServer, S3Server


@pytest.fixture(scope="session")
def redis_server(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture(scope="session")
def s3_server():
    with S3Server() as server:
        yield server


@pytest.fixture
def redis(redis_server):
    redis_server.client.flushall()
    return redis_server


@pytest.fixture(params=["folder", "bucket"])
def place(request):
    return request.param


@pytest.fixture
def settings_for(request, place, redis, tmp_path, monkeypatch):
    """Makes the settings of one more process on the test's store."""
    store_url = None
    if place == "bucket":
        s3 = request.getfixturevalue("s3_server")
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            monkeypatch.delenv(name)
        for name, value in s3.environment.items():
            monkeypatch.setenv(name, value)
        store_url = s3.new_bucket()

    def settings(**more):
        shared = {"data_dir": tmp_path / "data", "redis_url": redis.url, "store_url": store_url}
        return Settings.of(**shared | more)

    return settings


@pytest.fixture
def open_store(settings_for):
    with ExitStack() as stack:

        def opened(**settings):
            store = Store(settings_for(**settings))
            stack.callback(store.close)
            return store

        yield opened


@pytest.fixture
def store(open_store):
    return open_store()
