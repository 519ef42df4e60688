"""What passes between the API and a runner: a line of JSON each way. A sign starts the reply."""

import json

from app.errands import kinds, live
from app.errands.kinds import Errand
from rankfill import errors
from rankfill.service.logs import request_id


def write_errand(errand: Errand) -> bytes:
    fields = errand.model_dump(exclude_unset=True)
    return _line([type(errand).__name__, fields, request_id.get()])


def read_errand(line: bytes) -> tuple[Errand, str | None]:
    """The errand, and the id of the request that it serves."""
    name, fields, request = json.loads(line)
    kind: type[Errand] = (vars(kinds) | vars(live))[name]
    return kind.model_validate(fields), request


def write_answer(answer: str) -> bytes:
    return b"+%b\n" % answer.encode()


def write_refusal(error: errors.RankfillError) -> bytes:
    kind = next(kind for kind in type(error).__mro__ if kind.__module__ == errors.__name__)
    return b"-" + _line([kind.__name__, error.detail, error.code, error.line])


def read_reply(line: bytes) -> bytes:
    """The answer as JSON. A refusal is raised."""
    if line.startswith(b"+"):
        return line[1:-1]
    kind, detail, code, line_number = json.loads(line[1:])
    raise getattr(errors, kind)(detail, code=code, line=line_number)


def _line(content: object) -> bytes:
    return json.dumps(content, default=str).encode() + b"\n"
