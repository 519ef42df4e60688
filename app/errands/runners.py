"""Starting runners, handing them errands, and ending them."""

import asyncio
import os
import socket
import subprocess
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from threading import Thread

from app.board import Board, Slot
from app.errands import messages
from app.errands.kinds import Errand
from rankfill.errors import Unavailable
from rankfill.service.processes import describe_exit
from rankfill.service.settings import Settings
from rankfill.service.supervisor.programs import program_environment, python_module

# Few run at once, which bounds memory. Each kind has its own, so that none holds up another.
SLOTS: dict[Slot, int] = {"uploads": 3, "spectra": 2, "evaluations": 2}
SPARE_SECONDS = 60
_POLL_SECONDS = 0.02


class RunnerProcess:
    def __init__(self, settings: Settings) -> None:
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(False)
        with theirs:
            # Not by the event loop, whose fork would stop it for longer the larger the API is.
            self._process = subprocess.Popen(
                [*python_module(__package__), str(os.getpid())],
                stdin=theirs.fileno(),
                env=program_environment(settings),
                start_new_session=True,  # Ctrl-C is for the API, which then ends its runners.
            )

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    async def ask(self, line: bytes) -> bytes:
        loop, reply = asyncio.get_running_loop(), bytearray()
        with suppress(ConnectionError):
            await loop.sock_sendall(self._socket, line)
            while more := await loop.sock_recv(self._socket, 2**16):
                reply += more
                if reply.endswith(b"\n"):
                    return bytes(reply)
        while (code := self._process.poll()) is None:
            await asyncio.sleep(_POLL_SECONDS)
        raise Unavailable(
            f"The process that worked on this request {describe_exit(code)}. If that happens "
            "again, the server may have too little memory for it: send less at once.",
            code="runner_died",
        )

    def end(self) -> None:
        self._process.kill()
        self._socket.close()
        Thread(target=self._process.wait, daemon=True).start()


class Runners:
    """A runner takes seconds to start, so one is kept ready, and any others for a while."""

    def __init__(self, settings: Settings, board: Board) -> None:
        self._settings = settings
        self._board = board
        self._queues = {slot: asyncio.Semaphore(limit) for slot, limit in SLOTS.items()}
        self._idle: list[RunnerProcess] = []
        self._busy: set[RunnerProcess] = set()
        self._trimming: asyncio.TimerHandle | None = None
        self._is_open = False

    async def __aenter__(self) -> None:
        self._is_open = True
        if not self._board.is_shared:  # Siblings are for lookups, and may never need one.
            self._idle.append(RunnerProcess(self._settings))

    async def __aexit__(self, *_: object) -> None:
        self._is_open = False
        for runner in (*self._idle, *self._busy):
            runner.end()

    async def run(self, errand: Errand) -> bytes:
        """The answer as JSON. Cancelling this kills the runner."""
        async with self._slot(errand.slot):
            runner = self._take()
            try:
                reply = await runner.ask(messages.write_errand(errand))
            except BaseException:
                self._replace(runner)
                raise
            self._put_back(runner)
        return messages.read_reply(reply)

    @asynccontextmanager
    async def _slot(self, slot: Slot) -> AsyncIterator[None]:
        async with self._queues[slot]:
            while not self._board.take(slot, SLOTS[slot]):  # Siblings have the others.
                await asyncio.sleep(_POLL_SECONDS)
            try:
                yield
            finally:
                self._board.release(slot)

    def _take(self) -> RunnerProcess:
        while self._idle and not self._idle[-1].is_alive:
            self._idle.pop().end()
        runner = self._idle.pop() if self._idle else RunnerProcess(self._settings)
        self._busy.add(runner)
        return runner

    def _replace(self, runner: RunnerProcess) -> None:
        self._busy.remove(runner)
        runner.end()
        if self._is_open and not self._idle and not self._busy:
            self._idle.append(RunnerProcess(self._settings))

    def _put_back(self, runner: RunnerProcess) -> None:
        self._busy.remove(runner)
        self._idle.append(runner)
        if len(self._idle) > 1:
            if self._trimming:
                self._trimming.cancel()
            self._trimming = asyncio.get_running_loop().call_later(SPARE_SECONDS, self._trim)

    def _trim(self) -> None:
        while len(self._idle) > 1:
            self._idle.pop(0).end()
