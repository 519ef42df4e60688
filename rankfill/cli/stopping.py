"""Ctrl-C and SIGTERM end a command by an exception, so that it removes its temporary files.

The exception is raised in whatever code is running. That code may wrap it in another, as a class
definition does, or drop it, as a finalizer or a callback from C does.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_REPEATS = 0.1


@contextmanager
def stoppable() -> Iterator[None]:
    """After a signal the block ends, without a traceback, and the exit code names the signal."""
    received: list[int] = []
    over = threading.Event()

    def interrupt(number: int, _: object) -> None:
        cleaning_up = received and sys.exception()
        received.append(number)
        # Only a second Ctrl-C may cut the cleaning up short.
        if number == signal.SIGINT or not cleaning_up:
            raise KeyboardInterrupt if received[0] == signal.SIGINT else SystemExit(128 + number)

    def repeat() -> None:
        while not over.wait(_SECONDS_BETWEEN_REPEATS):
            if received:
                _thread.interrupt_main(signal.SIGTERM)

    report_dropped = sys.unraisablehook
    sys.unraisablehook = lambda dropped: None if received else report_dropped(dropped)
    threading.Thread(target=repeat, daemon=True).start()
    try:
        signal.signal(signal.SIGTERM, interrupt)
        # A shell has its background commands ignore Ctrl-C.
        if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
            signal.signal(signal.SIGINT, interrupt)
        yield
    finally:
        over.set()
        if received:
            signal.signal(signal.SIGTERM, lambda *_: None)  # A repeat may be on its way.
            sys.exit(128 + received[0])
