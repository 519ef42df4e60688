"""Fixtures that start the real `rankfill serve`."""

import gc
from contextlib import ExitStack

import pytest

from tests.support.service import Service


def pytest_collection():
    """Imports make millions of objects that all stay, and each search for garbage walks them."""
    gc.disable()


def pytest_collection_finish():
    gc.freeze()
    gc.enable()


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One service with one worker and no key, for the tests that leave it as they found it."""
    with Service(tmp_path_factory.mktemp("service") / "data") as running:
        yield running.ready()


@pytest.fixture
def start_service(tmp_path_factory):
    """Starts services of the test's own. Keywords are settings."""
    with ExitStack() as stack:

        def start(data_dir=None, **settings):
            data_dir = data_dir or tmp_path_factory.mktemp("service") / "data"
            return stack.enter_context(Service(data_dir, **settings)).ready()

        yield start
