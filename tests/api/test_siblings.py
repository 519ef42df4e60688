"""Two API processes behind one port act as one."""

from contextlib import ExitStack

import httpx
import psutil
import pytest
from redis import Redis

from tests.api.helpers import metric, ok, refusal, samples
from tests.support.service import ENDLESS, Service, until

QUICK = {"method": "adaptive-impute", "rank": 2}


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair") / "data"
    with Service(folder, api_processes=2, max_streams=1) as running:
        yield running.ready()


@pytest.fixture(scope="module")
def jobs(pair):
    dataset_id = pair.upload()
    return [pair.fit(dataset_id, **QUICK) for _ in range(2)]


def one_client_each(pair, stack):
    """A client for each process, by pid, whose connection stays with that process."""
    (parent,), clients = pair.children("app"), {}

    def has_both():
        http = stack.enter_context(httpx.Client(base_url=pair.url, timeout=60, trust_env=False))
        stream = http.get("/healthz").extensions["network_stream"]
        ours = stream.get_extra_info("client_addr")
        for child in parent.children():
            if any(connection.raddr == ours for connection in child.net_connections()):
                clients.setdefault(child, http)
        return len(clients) == 2

    until(has_both, 120)
    return clients


@pytest.fixture
def clients(pair):
    with ExitStack() as stack:
        yield one_client_each(pair, stack)


def test_a_swap_shows_at_once_in_the_other_process_even_without_redis(pair, jobs, clients):
    writer, reader = clients.values()
    (valkey,) = pair.children("valkey")
    # Nobody may listen, so no word of a change can come by Redis.
    redis = Redis(unix_socket_path=valkey.net_connections("unix")[0].laddr)
    redis.execute_command("ACL", "SETUSER", "default", "-subscribe")
    redis.client_kill_filter(_type="pubsub")
    try:
        for job in jobs * 5:
            ok(writer.put("/v1/aliases/live", json={"model_id": job["id"]}))
            answer = reader.get("/v1/models/live/predictions?row=u1&col=i1")
            assert answer.headers["x-model-id"] == job["id"]
        writer.delete("/v1/aliases/live")
        refusal(reader.get("/v1/models/live/predictions?row=u1&col=i1"), 404)
    finally:
        redis.execute_command("ACL", "SETUSER", "default", "+subscribe")


def test_metrics_add_up(pair, clients):
    before = metric(pair, "rankfill_http_requests_total", route="/v1/aliases")
    for http in clients.values():
        ok(http.get("/v1/aliases"))
    until(lambda: metric(pair, "rankfill_http_requests_total", route="/v1/aliases") == before + 2)
    memory = [s.labels for s in samples(pair) if s.name == "process_resident_memory_bytes"]
    assert memory == [{"process": "0"}, {"process": "1"}]


def test_the_limit_on_streams_is_shared_and_outlives_a_death(pair, jobs, clients):
    endless = f"/v1/jobs/{pair.submit(jobs[0]['dataset_id'], **ENDLESS)}"
    (holder, holding), (_, other) = clients.items()
    with holding.stream("GET", f"{endless}/events"):
        refusal(other.get(f"{endless}?wait=1"), 429, "too_many_streams")
        holder.kill()
        ok(other.post(f"{endless}/cancel"))
    with ExitStack() as stack:
        until(lambda: not holder.is_running())
        for http in one_client_each(pair, stack).values():
            assert "rankfill_open_streams 0.0" in http.get("/metrics").text


def test_the_processes_die_with_their_parent(pair):
    (parent,) = pair.children("app")
    family = parent.children(recursive=True)
    assert len(family) >= 2
    parent.kill()
    until(lambda: all(map(has_ended, family)))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
