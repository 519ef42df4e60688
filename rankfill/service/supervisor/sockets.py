"""A private place for a Unix socket, which is gone however this process ends."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from rankfill.errors import Unavailable

# A socket's whole path must stay under about 100 bytes.
_LONGEST_FOLDER = 80
_SOCKET = "valkey.sock"
# It waits in the background for the end of its input, which comes even if we are killed.
_SWEEPER = 'exec 3<&0; (trap "" HUP INT TERM; read _ <&3; rm -f "$1/$2"; rmdir "$1") &'


@contextmanager
def socket_address(last_resort: Path) -> Iterator[str]:
    """In the temporary folder, since backups trip on sockets. If it is read-only, `last_resort`."""
    with ExitStack() as stack:
        folder = _private_folder(last_resort)
        stack.enter_context(_swept_after_a_kill(folder))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        if len(os.fsencode(folder)) > _LONGEST_FOLDER:
            folder = stack.enter_context(_short_name(folder))
        yield f"{folder}/{_SOCKET}"


def _private_folder(last_resort: Path) -> str:
    for parent in (os.environ.get("TMPDIR"), "/tmp"):
        if parent and len(os.fsencode(f"{parent}/rankfill-12345678")) <= _LONGEST_FOLDER:
            with suppress(OSError):
                return tempfile.mkdtemp(prefix="rankfill-", dir=Path(parent).absolute())
    return tempfile.mkdtemp(prefix="socket-", dir=last_resort)


@contextmanager
def _short_name(folder: str) -> Iterator[str]:
    if sys.platform != "linux":
        raise Unavailable(
            "The embedded Valkey needs a folder with a short name for its socket. "
            "Set TMPDIR to one that you can write to, or pass --redis-url."
        )
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield f"/proc/{os.getpid()}/fd/{descriptor}"
    finally:
        os.close(descriptor)


@contextmanager
def _swept_after_a_kill(folder: str) -> Iterator[None]:
    their_end, our_end = os.pipe()
    with suppress(FileNotFoundError):  # Some images have no shell.
        subprocess.run(
            ["/bin/sh", "-c", _SWEEPER, "rankfill-sweeper", folder, _SOCKET],
            stdin=their_end,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
    os.close(their_end)
    try:
        yield
    finally:
        os.close(our_end)
