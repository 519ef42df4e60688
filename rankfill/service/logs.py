"""One line for each event: JSON for a collector, or text on a terminal."""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from rankfill.service.settings import Settings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
_job_id: ContextVar[str | None] = ContextVar("job_id", default=None)

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}
_TALKATIVE_LIBRARIES = ("httpx", "httpcore", "numba", "rq.job", "rq.worker", "uvicorn")


def configure_logging(settings: Settings) -> None:
    """Log to standard error. What a call passes as `extra` becomes fields of its line."""
    as_text = settings.log_format == "text" or (
        settings.log_format == "auto" and sys.stderr.isatty()
    )
    handler = logging.StreamHandler()
    handler.setFormatter(_TextFormatter() if as_text else _JsonFormatter())
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in _TALKATIVE_LIBRARIES:
        logging.getLogger(name).setLevel(logging.WARNING)


@contextmanager
def about(job: str, request: str | None) -> Iterator[None]:
    """Mark every line logged meanwhile with a job's id, and that of the request that made it."""
    job_token, request_token = _job_id.set(job), request_id.set(request)
    try:
        yield
    finally:
        _job_id.reset(job_token)
        request_id.reset(request_token)


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    extra = {name: value for name, value in vars(record).items() if name not in _BUILT_IN}
    fields = {"request_id": request_id.get(), "job_id": _job_id.get(), **extra}
    return {name: value for name, value in fields.items() if value is not None}


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": record.getMessage(),
            **_fields(record),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        words = [self.formatTime(record, "%H:%M:%S"), f"{record.levelname:<7}", record.message]
        words += (f"{name}={value}" for name, value in _fields(record).items())
        # Users' text must not start a line of its own, or send the terminal commands.
        return "".join(c if c.isprintable() else repr(c)[1:-1] for c in " ".join(words))
