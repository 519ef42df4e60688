"""Run the API, the workers and perhaps Valkey, until a signal says to stop."""

import logging
import signal
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack

from rankfill.errors import Unavailable
from rankfill.service.processes import describe_exit
from rankfill.service.settings import Settings
from rankfill.service.supervisor.child import Child, stop_all
from rankfill.service.supervisor.claims import check_port, claimed_folder
from rankfill.service.supervisor.programs import (
    WORKER_ENVIRONMENT,
    program_environment,
    python_module,
)
from rankfill.service.supervisor.valkey import embedded_valkey

log = logging.getLogger(__name__)

# With Valkey's turn after it, a stop takes under 10 s whatever the children do.
_STOP_SECONDS = 7
_TICK_SECONDS = 0.05
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def run_service(settings: Settings, on_ready: Callable[[str], None]) -> None:
    """`on_ready` is given the service's URL once the API listens, and must not block."""
    settings.check_exposure()
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # Under nohup.
            signal.signal(number, lambda received, _: signals.append(received))

    with ExitStack() as stack:
        lock = stack.enter_context(claimed_folder(settings))
        check_port(settings.host, settings.port)
        environment = program_environment(settings)
        servers: list[Child] = []
        if settings.redis_url is None:
            valkey, url = stack.enter_context(embedded_valkey(settings.data_dir.absolute(), lock))
            servers.append(valkey)
            environment["RANKFILL_REDIS_URL"] = url
            log.info("embedded Valkey started", extra={"redis_url": url})

        api = Child("api", python_module("app"), environment, lock)
        children = [api]
        stack.callback(stop_all, children, _STOP_SECONDS)
        for _ in range(settings.workers):
            command = python_module("worker")
            children.append(Child("worker", command, environment | WORKER_ENVIRONMENT, lock))

        host, ready = _LOOPBACK_FOR.get(settings.host, settings.host), False
        while not signals:
            if not ready and (code := api.exit_code) is not None and code >= 0:
                raise Unavailable(f"The API {describe_exit(code)} while starting; see above.")
            if not ready and _listens(host, settings.port):
                ready = True
                on_ready(f"http://{f'[{host}]' if ':' in host else host}:{settings.port}")
            for child in (*servers, *children):
                child.keep_running()
            time.sleep(_TICK_SECONDS)
        log.info("stopping", extra={"signal": signal.Signals(signals[0]).name})


def _listens(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), timeout=1).close()
    except OSError:
        return False
    return True
