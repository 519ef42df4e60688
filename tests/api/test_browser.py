"""What only a real browser shows: /docs with no network, and what another site's page can do."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from tests.api.helpers import metric, ok

UPLOAD = """url => fetch(url + "/v1/datasets?name=planted", {
    method: "POST", mode: "no-cors", body: "user,item,rating\\na,b,1\\n"
}).then(answer => answer.status)"""
READ = """url => fetch(url + "/v1/datasets").then(answer => answer.status, () => "blocked")"""


@pytest.fixture
def other_site(tmp_path):
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def execute(page, operation_id):
    """Open an operation at /docs and send its example. Returns where the answer is shown."""
    operation = page.locator(f"#operations-{operation_id}")
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Execute").click()
    return operation.locator(".live-responses-table")


def test_the_docs_work_offline(browser, service, job):
    ok(service.http.put("/v1/aliases/example", json={"model_id": job["id"]}))
    page, requested = browser.new_page(), []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(f"{service.url}/docs")
    expect(execute(page, "Datasets-upload_dataset")).to_contain_text('"rows": 6', timeout=60_000)
    expect(execute(page, "Models-recommend")).to_contain_text('"row": "ann"', timeout=60_000)
    assert all(url.startswith(service.url) for url in requested)


def test_another_sites_page_can_neither_change_nor_read(browser, service, other_site):
    refused = partial(metric, service, "rankfill_http_requests_total", status="403")
    page, before = browser.new_page(), refused()
    page.goto(other_site)
    page.evaluate(UPLOAD, service.url)
    assert page.evaluate(READ, service.url) == "blocked"
    assert refused() == before + 2

    page.goto(f"http://rebound.test:{service.port}/")
    assert (page.evaluate(UPLOAD, ""), page.evaluate(READ, "")) == (403, 403)
    assert "planted" not in [item["name"] for item in ok(service.http.get("/v1/datasets"))["items"]]

    page.goto(f"{service.url}/healthz")
    assert (page.evaluate(UPLOAD, ""), page.evaluate(READ, "")) == (201, 200)
