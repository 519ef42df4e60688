"""Headless Chromium, for the tests and for the README's screenshot."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

# The shell is the same engine without the windows, which cost more than the pages do.
NAMES = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
OFFLINE_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def find_chromium():
    return next(filter(None, map(shutil.which, NAMES)), None)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=OFFLINE_FLAGS)
        try:
            yield browser
        finally:
            browser.close()
