"""Making sure of the data folder and the port before any process starts."""

import errno
import fcntl
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rankfill.errors import Conflict, InvalidInput
from rankfill.service.settings import Settings

# The processes of a `serve` that was killed take a moment to follow it.
_PATIENCE_SECONDS = 2


@contextmanager
def claimed_folder(settings: Settings) -> Iterator[int]:
    """The descriptor of a lock on the data folder.

    Services may share a folder only if they share a Redis: each would otherwise take the other's
    jobs for lost. So one with an embedded Valkey keeps the folder to itself.
    """
    try:
        settings.data_dir.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(settings.data_dir, os.O_RDONLY)
    except OSError as error:
        raise InvalidInput(
            f"{settings.data_dir} cannot be the data folder ({error.strerror}). "
            "Pass a folder that you can write to as --data-dir."
        ) from None
    try:
        mode = fcntl.LOCK_SH if settings.redis_url else fcntl.LOCK_EX
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not _locked(descriptor, mode):
            if time.monotonic() > deadline:
                raise Conflict(
                    f"Another `rankfill serve` is using the data folder {settings.data_dir}. Stop "
                    "it, pass another --data-dir, or give both the same --redis-url."
                )
            time.sleep(0.05)
        yield descriptor
    finally:
        os.close(descriptor)


def check_port(host: str, port: int) -> None:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        socket.create_server(address, family=family).close()
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise Conflict(
                f"Port {port} on {host} is already in use. Stop what listens there, "
                "or pass another --port."
            ) from None
        raise InvalidInput(
            f"Cannot listen on {host} port {port} ({error.strerror}). Check --host and --port."
        ) from None


def _locked(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
