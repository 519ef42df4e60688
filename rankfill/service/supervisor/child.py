"""One supervised process."""

import logging
import os
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

from rankfill.service.processes import describe_exit, die_with

log = logging.getLogger(__name__)

_HEALTHY_AFTER_SECONDS = 10
_LONGEST_PAUSE_SECONDS = 4


class Child:
    """A process that is restarted when it ends, more slowly if it keeps ending."""

    def __init__(
        self, role: str, command: Sequence[str], environment: Mapping[str, str], folder_lock: int
    ) -> None:
        self.role = role
        self._command = command
        self._environment = environment
        self._folder_lock = folder_lock
        self._pause = 0.0
        self._restart_at: float | None = None
        self._start()

    @property
    def exit_code(self) -> int | None:
        return self._process.poll()

    def keep_running(self) -> None:
        if (code := self.exit_code) is None:
            return
        now = time.monotonic()
        if self._restart_at is None:
            log.warning(f"{self.role} {describe_exit(code)}; restarting it")
            if now - self._started_at > _HEALTHY_AFTER_SECONDS:
                self._pause = 0
            self._restart_at = now + self._pause
            self._pause = min(2 * self._pause or 0.25, _LONGEST_PAUSE_SECONDS)
        if now >= self._restart_at:
            self._restart_at = None
            self._start()

    def ask_to_stop(self) -> None:
        self._process.terminate()

    def stop_by(self, deadline: float) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(max(0, deadline - time.monotonic()))
        self._process.kill()
        self._process.wait()

    def _start(self) -> None:
        self._started_at = time.monotonic()
        self._process = subprocess.Popen(
            self._command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            # The data folder stays claimed until the last of our processes has gone.
            pass_fds=[self._folder_lock],
            # Ctrl-C reaches the supervisor alone, which then stops its children in order.
            start_new_session=True,
            preexec_fn=partial(die_with, os.getpid()),
        )


def stop_all(children: Sequence[Child], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for child in children:
        child.ask_to_stop()
    for child in children:
        child.stop_by(deadline)
