import os

import pytest
from playwright.sync_api import expect

from tests.dashboard.browser import chromium, find_chromium

PATIENCE_MILLISECONDS = 60_000


# Not for the whole session: Playwright keeps an event loop running, which would break asyncio.run.
@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no chromium on PATH")
    expect.set_options(timeout=PATIENCE_MILLISECONDS)
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    """A page that fails its test on an exception, a blocked resource or a request elsewhere."""
    faults = []

    def on_console(message):
        # The browser logs each refusal by the service, which some tests ask for.
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    def on_request(request):
        if not request.url.removeprefix("blob:").startswith("http://127.0.0.1:"):
            faults.append(request.url)

    with browser.new_context() as context:
        context.set_default_timeout(PATIENCE_MILLISECONDS)
        tab = context.new_page()
        tab.on("pageerror", faults.append)
        tab.on("console", on_console)
        tab.on("request", on_request)
        yield tab
    assert faults == []
