"""A runner. Its standard input is a socket to the API, whose process id is its argument."""

import logging
import socket
import sys
from functools import cache

from app.errands import messages
from app.errands.kinds import Errand
from app.faults import out_of_memory, own_fault
from rankfill import tables
from rankfill.errors import RankfillError
from rankfill.service.logs import configure_logging, request_id
from rankfill.service.processes import die_with
from rankfill.service.settings import Settings
from rankfill.service.store import Store

log = logging.getLogger("rankfill.api")


class Runner:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        # Opened by the first errand, so that one is refused if the store does not answer.
        self._store = cache(lambda: Store(settings))

    def reply(self, errand: Errand) -> bytes:
        try:
            answer = errand.run(self._store(), self._settings)
        except RankfillError as error:
            return messages.write_refusal(error)
        except MemoryError:
            return messages.write_refusal(out_of_memory())
        except Exception:
            log.exception("The request failed")
            return messages.write_refusal(own_fault())
        return messages.write_answer(answer.model_dump_json())


def main() -> None:
    die_with(int(sys.argv[1]))
    settings = Settings.of()
    configure_logging(settings)
    tables.warm_up()
    runner, api = Runner(settings), socket.socket(fileno=sys.stdin.fileno())
    for line in api.makefile("rb"):
        errand, request = messages.read_errand(line)
        request_id.set(request)
        api.sendall(runner.reply(errand))
