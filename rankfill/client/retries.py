"""When a request may be sent again, and after how long."""

import random

from rankfill.client.errors import ServiceError, Unreachable

Failure = ServiceError | Unreachable

FIRST_PAUSE = 0.25
LONGEST_BACKOFF = 4.0
LONGEST_RETRY_AFTER = 60.0


def is_passing(failure: Failure) -> bool:
    """Whether the same request might succeed later."""
    return isinstance(failure, Unreachable) or failure.status in (429, 502, 503, 504)


def invites_retry(failure: Failure) -> bool:
    """Whether the service never got the request, or asked for it again. A bare 5xx is a proxy's."""
    if isinstance(failure, Unreachable):
        return failure.code == "cannot_connect"
    return failure.status == 429 or (failure.status == 503 and failure.retry_after is not None)


def may_have_acted(failure: Failure) -> bool:
    """Even a 503 may follow a write: one that the service's store made, but reported as failed."""
    return failure.code != "cannot_connect" and getattr(failure, "status", None) != 429


def pause_after(failure: Failure, attempt: int) -> float:
    """Seconds to wait: a backoff with jitter, and never less than the service asked for."""
    backoff = min(FIRST_PAUSE * 2.0 ** min(attempt, 10), LONGEST_BACKOFF) * random.uniform(0.75, 1)
    asked = failure.retry_after if isinstance(failure, ServiceError) else None
    return max(backoff, asked or 0)
