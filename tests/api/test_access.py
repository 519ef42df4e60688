import httpx
import pytest

from tests.api.contract import recorded_document
from tests.api.helpers import KEY, READ_KEY, ok, refusal

OPERATIONS = [
    (method.upper(), path.format(id="nothing", name="nothing", ref="served"))
    for path, operations in recorded_document()["paths"].items()
    for method in operations
    if path.startswith("/v1")
]
CHANGES = {
    ("POST", "/v1/datasets"),
    ("DELETE", "/v1/datasets/nothing"),
    ("POST", "/v1/datasets/nothing/entries"),
    ("POST", "/v1/jobs"),
    ("POST", "/v1/models"),
    ("POST", "/v1/jobs/nothing/cancel"),
    ("DELETE", "/v1/jobs/nothing"),
    ("POST", "/v1/datasets/nothing/features"),
    ("POST", "/v1/aliases/nothing/entries"),
    ("DELETE", "/v1/aliases/nothing/entries"),
    ("POST", "/v1/aliases/nothing/features"),
    ("POST", "/v1/aliases/nothing/refit"),
    ("PUT", "/v1/aliases/nothing/policy"),
    ("PUT", "/v1/aliases/nothing"),
    ("DELETE", "/v1/aliases/nothing"),
}
LOOKUP = "/v1/models/served/predictions?row=u1&col=i1"


@pytest.fixture(scope="module")
def stranger(guarded):
    with httpx.Client(base_url=guarded.url, timeout=60, trust_env=False) as http:
        yield http


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.mark.parametrize(
    "headers",
    [
        {},
        bearer(KEY[:-1]),
        bearer(KEY + "x"),
        {"Authorization": "Bearer"},
        {"Authorization": KEY},
        {"Authorization": f"Basic {KEY}"},
        {"Authorization": "Bearer clé".encode()},
    ],
)
def test_every_route_under_v1_needs_the_key(guarded, stranger, headers):
    ok(guarded.http.get(LOOKUP))
    disguised = [("GET", LOOKUP), ("GET", "/%761/jobs"), ("GET", "/v1/nothing")]
    for method, path in disguised + OPERATIONS:
        response = stranger.request(method, path, headers=headers)
        refusal(response, 401, "unauthorized")
        assert response.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/metrics", "/docs", "/openapi.json", "/"])
def test_the_rest_needs_none(stranger, path):
    assert stranger.get(path).status_code == 200


def test_the_read_key_may_do_all_but_change_things(stranger):
    refused = {
        operation
        for operation in OPERATIONS
        if stranger.request(*operation, headers=bearer(READ_KEY)).status_code in (401, 403)
    }
    assert refused == CHANGES
    refusal(stranger.post("/v1/jobs", headers=bearer(READ_KEY)), 403, "read_only_key")
    body = {"rows": ["u1"], "cols": ["i1"]}
    ok(stranger.post("/v1/models/served/predictions", json=body, headers=bearer(READ_KEY)))


def test_with_a_key_any_host_name_will_do(stranger):
    ok(stranger.get(LOOKUP, headers={"Host": "rank.example", "Authorization": f"bearer {KEY}"}))


def test_keys_stay_out_of_the_log(guarded, stranger):
    response = stranger.post("/v1/jobs", headers=bearer(READ_KEY))
    ok(guarded.http.get("/healthz"))
    log = guarded.log()
    assert response.headers["x-request-id"] in log
    assert KEY not in log
    assert READ_KEY not in log


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Origin": "https://other.example"}, "cross_origin"),
        ({"Origin": "null"}, "cross_origin"),
        ({"Origin": "http://127.0.0.1:1"}, "cross_origin"),
        ({"Sec-Fetch-Site": "cross-site"}, "cross_origin"),
        ({"Sec-Fetch-Site": "same-site"}, "cross_origin"),
        ({"Host": "other.example", "Origin": "http://other.example"}, "host_not_allowed"),
        ({"Host": "localhost.other.example:8000"}, "host_not_allowed"),
        ({"Host": "127.0.0.1.other.example"}, "host_not_allowed"),
        ({"Host": "other.example."}, "host_not_allowed"),
        ({"Host": "[broken"}, "host_not_allowed"),
    ],
)
def test_without_a_key_another_sites_page_is_refused(service, model, headers, code):
    lookup = f"{model}/predictions?row=u1&col=i1"
    ok(service.http.get(lookup))
    for method, path in [("GET", lookup), ("OPTIONS", "/v1/jobs"), *OPERATIONS]:
        response = service.http.request(method, path, headers=headers)
        refusal(response, 403, code)
        assert "access-control-allow-origin" not in response.headers


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "localhost:8000", "Origin": "http://localhost:8000"},
        {"Host": "[::1]:8000"},
        {"Host": "api:8000"},
        {"Host": "host.docker.internal"},
        {"Sec-Fetch-Site": "same-origin"},
        {"Sec-Fetch-Site": "none"},
    ],
)
def test_without_a_key_programs_and_our_own_pages_pass(service, headers):
    ok(service.http.get("/v1/jobs", headers=headers))


def test_another_site_may_link_to_the_dashboard_but_not_frame_it(service):
    for path in ("/", "/docs"):
        response = service.http.get(path, headers={"Sec-Fetch-Site": "cross-site"})
        assert (response.status_code, response.headers["x-frame-options"]) == (200, "DENY")


def test_a_public_name_can_be_allowed(start_service):
    http = start_service(workers=0, allowed_hosts="Rank.example, b.example").http
    ok(http.get("/v1/jobs", headers={"Host": "rank.EXAMPLE:8000"}))
    detail = refusal(http.get("/metrics", headers={"Host": "c.example"}), 403)
    assert "RANKFILL_ALLOWED_HOSTS" in detail
