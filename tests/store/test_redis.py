"""A Redis that answers but cannot hold the queue, and one behind TLS."""

import shutil
import subprocess
from contextlib import ExitStack

import pytest

from rankfill.errors import InvalidInput, Unavailable
from rankfill.service.jobs import recovery
from rankfill.service.jobs.queue import JobQueue
from rankfill.service.storage.opening import open_blobs
from tests.support.servers import RedisServer
from tests.support.service import free_port, until
from tests.support.stores import fitted, folder_only, submit, succeed

pytestmark = folder_only


@pytest.fixture
def start_redis(tmp_path):
    with ExitStack() as stack:
        yield lambda *flags, **more: stack.enter_context(RedisServer(tmp_path, *flags, **more))


def assert_refused(store, words):
    for ask in (store.status, lambda: submit(store)):
        with pytest.raises(Unavailable, match=words):
            ask()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("CONFIG SET maxmemory 1", "out of memory"),
        ("REPLICAOF 127.0.0.1 {primary}", "read-only replica"),
        ("CONFIG SET min-replicas-to-write 1", "Not enough good replicas"),
        ("ACL SETUSER default -@write", "no permissions"),
    ],
)
def test_a_redis_that_refuses_writes_is_named_and_costs_no_fit(
    open_store, settings_for, start_redis, redis, monkeypatch, command, words
):
    monkeypatch.setattr(recovery, "_GRACE_SECONDS", 0)
    server = start_redis()
    store = open_store(redis_url=server.url)
    running, waiting = store.states.start(submit(store)), submit(store)
    queue = JobQueue(server.client, store.name)
    queue.withdraw(running.id)

    server.client.execute_command(*command.format(primary=redis.port).split())

    assert_refused(store, words)
    with pytest.raises(Unavailable):
        recovery.Recovery(open_blobs(settings_for())[0], store.states, queue).sweep()
    assert words in store.jobs.get(waiting).message
    assert "rankfill worker" not in store.jobs.get(waiting).message
    succeed(store, running)
    assert store.jobs.get(running.id).status == "succeeded"


def test_a_job_that_iterates_is_not_taken_from_a_worker_without_a_heartbeat(
    store, settings_for, redis, monkeypatch
):
    queue, attempt = JobQueue(redis.client, store.name), store.states.start(submit(store))
    janitor = recovery.Recovery(open_blobs(settings_for())[0], store.states, queue)
    clock = iter(range(0, 100, 10))
    monkeypatch.setattr(recovery, "monotonic", lambda: next(clock))

    def status_after_two_sweeps(iterations):
        janitor.sweep()
        store.states.report(attempt, iterations)
        janitor.sweep()
        return store.jobs.get(attempt.id).status

    assert status_after_two_sweeps(fitted()[1][:1]) == "running"
    assert status_after_two_sweeps([]) == "queued"


def test_cluster_mode_is_named(open_store, start_redis):
    server = start_redis("--cluster-enabled", "yes", "--cluster-port", free_port())
    assert_refused(open_store(redis_url=server.url), "cluster mode")
    server.client.execute_command("CLUSTER ADDSLOTSRANGE", 0, 16383)
    until(lambda: server.client.execute_command("CLUSTER INFO")["cluster_state"] == "ok")
    for url in (server.url, server.url.removesuffix("0") + "1"):
        assert_refused(open_store(redis_url=url), "cluster mode")


@pytest.mark.skipif(
    not (shutil.which("redis-server") and shutil.which("openssl")),
    reason="needs openssl, and a redis-server with TLS",
)
def test_tls_is_had_by_scheme_or_option_and_checks_the_certificate(
    open_store, start_redis, tmp_path
):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    make = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*make.split(), *files], check=True, capture_output=True)
    tls = ["--tls-port", port, "--tls-cert-file", certificate, "--tls-key-file", key]
    start_redis(*tls, "--tls-auth-clients", "no", binary="redis-server")
    address = f"127.0.0.1:{port}/0?ssl_ca_certs={certificate}"

    for count, url in enumerate([f"rediss://{address}", f"redis://{address}&ssl=True"], 1):
        store = open_store(redis_url=url)
        submit(store)
        assert store.status().queued == count
    untrusting = open_store(redis_url=f"redis://127.0.0.1:{port}?ssl=true")
    assert_refused(untrusting, "certificate verify failed")


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("redis://:secret@127.0.0.1:1?abortConnect=false", "abortConnect"),
        ("redis://:secret@127.0.0.1:1?ssl_cert_reqs=none", "need rediss://"),
        ("rediss://:secret@127.0.0.1:1?ssl_cert_reqs=perhaps", "perhaps"),
        ("redis://:secret@127.0.0.1:port", "cannot be read"),
    ],
)
def test_a_url_that_cannot_work_is_refused_at_start(open_store, url, words):
    with pytest.raises(InvalidInput, match=words) as refusal:
        open_store(redis_url=url)
    assert "secret" not in refusal.value.detail
