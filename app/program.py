"""The API as a process: uvicorn, alone or among siblings."""

import gc
import socket
import sys
from contextlib import suppress

import uvicorn
from fastapi import FastAPI

from app import siblings
from app.board import Board
from app.factory import create_app
from app.protocol import Protocol
from rankfill.errors import RankfillError
from rankfill.service.logs import configure_logging
from rankfill.service.settings import Settings
from rankfill.service.store import Store

GRACE_SECONDS = 3
# Longer than clients and load balancers keep an idle connection, so they are the ones to close it.
KEEP_ALIVE_SECONDS = 75
# A lookup asks for the GIL several times, and waits this long each time that a thread has it.
SWITCH_SECONDS = 0.001


class Server(uvicorn.Server):
    def __init__(self, app: FastAPI, settings: Settings) -> None:
        config = uvicorn.Config(
            app,
            host=settings.host,
            port=settings.port,
            http=Protocol,
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=GRACE_SECONDS,
        )
        super().__init__(config)
        self._app = app

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # Uvicorn waits for open requests before it tells the app, so they are told here.
        self._app.state.context.streams.stop()
        await super().shutdown(sockets)


def serve(settings: Settings, board: Board) -> None:
    server = Server(create_app(settings, board), settings)
    sys.setswitchinterval(SWITCH_SECONDS)
    gc.freeze()  # A full collection would stop every request to look through all that was imported.
    with suppress(KeyboardInterrupt):
        server.run([siblings.shared_port(settings)] if settings.api_processes > 1 else None)


def main() -> None:
    try:
        settings = Settings.of()
        settings.check_exposure()
        store = Store(settings)  # A store that cannot be used is then one line, not a traceback.
        configure_logging(settings)
        if settings.api_processes == 1:
            serve(settings, Board())
        elif board := siblings.inherited_board(settings):
            serve(settings, board)
        else:
            siblings.supervise(settings, store)
    except RankfillError as error:
        sys.exit(f"Error: {error.detail}")
