"""The service behind nginx, under a path prefix and with its Host rewritten."""

import shutil
import socket
from contextlib import suppress
from urllib.parse import urljoin

import httpx
import pytest
from playwright.sync_api import expect

from tests.api.helpers import events, ok
from tests.api.test_browser import execute
from tests.support.service import SMALL_CSV, Process, free_port, until

# The location is the one in docs/api.md. By default nginx sends the service's own address as Host.
CONFIG = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {}
http {
    access_log off;
    client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t;
    scgi_temp_path t;
    server {
        listen 127.0.0.1:PORT;
        location /rankfill/ {
            proxy_pass SERVICE/;
            proxy_set_header X-Forwarded-Prefix /rankfill;
            proxy_http_version 1.1;
            proxy_request_buffering off;
            client_max_body_size 0;
        }
    }
}
"""


@pytest.fixture(scope="module")
def port(service, tmp_path_factory):
    if not (nginx := shutil.which("nginx") or shutil.which("/usr/sbin/nginx")):
        pytest.skip("nginx is not installed")
    folder, port = tmp_path_factory.mktemp("nginx"), free_port()
    config = CONFIG.replace("PORT", str(port)).replace("SERVICE", service.url)
    (folder / "nginx.conf").write_text(config)

    def listens():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with Process(nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"):
        until(listens)
        yield port


@pytest.fixture
def http(port):
    base = f"http://127.0.0.1:{port}/rankfill"
    with httpx.Client(base_url=base, timeout=60, trust_env=False) as client:
        yield client


def test_a_location_can_be_followed(http, dataset_id):
    job = {"dataset_id": dataset_id, "method": "adaptive-impute", "rank": 1}
    for made in (http.post("/v1/datasets", content=SMALL_CSV), http.post("/v1/jobs", json=job)):
        found = http.get(urljoin(str(made.url), made.headers["location"]))
        assert ok(found)["id"] == made.json()["id"]


@pytest.mark.parametrize("prefix", ["//other.example", "/\\other.example", "http://other.example"])
def test_a_prefix_cannot_lead_to_another_site(service, prefix):
    headers = {"X-Forwarded-Prefix": prefix}
    made = service.http.post("/v1/datasets", content=SMALL_CSV, headers=headers)
    assert made.headers["location"].startswith("/v1/datasets/")


def test_events_arrive_as_they_happen(http, service, running_job):
    # After the last iteration there is too little to fill a proxy's buffer.
    with http.stream("GET", f"/v1/jobs/{running_job}/events?after={10**9}", timeout=10) as response:
        statuses = (data["status"] for _, _, data in events(response))
        assert next(statuses) == "running"
        ok(http.post(f"/v1/jobs/{running_job}/cancel"))
        assert [*statuses][-1] == "cancelled"


def test_the_dashboard_and_the_docs_work_and_a_rebound_name_does_not(browser, port, tmp_path):
    # Over plain HTTP to a name, a browser sends Origin but not Sec-Fetch-Site.
    base, page, answers = f"http://proxy.internal:{port}/rankfill/", browser.new_page(), []
    page.on("response", lambda response: answers.append((response.url, response.status)))
    page.goto(f"{base}docs")
    expect(execute(page, "Datasets-upload_dataset")).to_contain_text('"rows": 6', timeout=60_000)
    assert all(url.startswith(base) and status < 400 for url, status in answers)

    (tmp_path / "ratings.csv").write_bytes(SMALL_CSV)
    for address, status in ((base, 201), (base.replace("proxy.internal", "rebound.test"), 403)):
        page.goto(address)
        with page.expect_response(lambda response: response.request.method == "POST") as upload:
            page.locator("input[type=file]").first.set_input_files(tmp_path / "ratings.csv")
        assert upload.value.status == status


@pytest.mark.parametrize(
    ("origin", "forwarded", "status"),
    [
        ("http://proxy.internal:81", "proxy.internal:81", 200),
        ("http://proxy.internal:82", "proxy.internal:81", 403),
        ("http://rebound.example", "rebound.example", 403),
        ("null", "", 403),
    ],
)
def test_a_forwarded_host_counts_only_if_it_is_trusted(service, origin, forwarded, status):
    headers = {"Origin": origin, "X-Forwarded-Host": forwarded}
    assert service.http.get("/v1/jobs", headers=headers).status_code == status
