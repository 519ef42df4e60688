"""Several API processes behind one port, and the parent that keeps them running."""

import os
import signal
import socket
import tempfile
import time

from app.board import Board
from app.metrics import FOLDER_VARIABLE
from rankfill.service.settings import Settings
from rankfill.service.store import Store
from rankfill.service.supervisor.child import Child, stop_all
from rankfill.service.supervisor.claims import check_port
from rankfill.service.supervisor.programs import program_environment, python_module

# Tells a child the board's file descriptor, and its own seat there.
_SEAT_VARIABLE = "RANKFILL_INTERNAL_SEAT"
_STOP_SECONDS = 5
_TICK_SECONDS = 0.05


def supervise(settings: Settings, store: Store) -> None:
    """Run `api_processes` children until a signal says to stop."""
    # The children let each other share the port, and would let in another service's as well.
    check_port(settings.host, settings.port)
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))

    with store.scratch() as folder, tempfile.TemporaryFile(dir=folder) as board:
        children = []
        for seat in range(settings.api_processes):
            given = {FOLDER_VARIABLE: str(folder), _SEAT_VARIABLE: f"{board.fileno()} {seat}"}
            environment = program_environment(settings) | given
            children.append(Child("api", python_module("app"), environment, board.fileno()))
        while not signals:
            for child in children:
                child.keep_running()
            time.sleep(_TICK_SECONDS)
        stop_all(children, _STOP_SECONDS)


def inherited_board(settings: Settings) -> Board | None:
    """The board, in a child of `supervise`."""
    if _SEAT_VARIABLE not in os.environ:
        return None
    file, seat = map(int, os.environ[_SEAT_VARIABLE].split())
    return Board(file, settings.api_processes, seat)


def shared_port(settings: Settings) -> socket.socket:
    """A socket of this child's own, since Linux spreads connections evenly only over several."""
    family, *_, address = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)[
        0
    ]
    return socket.create_server(address, family=family, reuse_port=True)
