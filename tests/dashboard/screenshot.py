"""Redraws docs/images/dashboard.png from the demo: `python -m tests.dashboard.screenshot`."""

import tempfile
from pathlib import Path

from rankfill.cli.demo import run_demo
from tests.dashboard.browser import chromium
from tests.support.service import Service

TARGET = Path(__file__).parents[2] / "docs/images/dashboard.png"


def main():
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service, chromium() as browser:
        run_demo(service.ready().url, None)
        page = browser.new_page(viewport={"width": 1320, "height": 800})
        page.goto(service.url)
        page.locator(".prediction").wait_for()
        page.screenshot(path=TARGET, full_page=True)


if __name__ == "__main__":
    main()
