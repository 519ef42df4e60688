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


def had_no_effect(failure: Failure) -> bool:
    """Whether the service is known not to have acted. A proxy's bare 5xx does not tell."""
    if isinstance(failure, Unreachable):
        return failure.code == "cannot_connect"
    return failure.status == 429 or (failure.status == 503 and failure.retry_after is not None)


def pause_after(failure: Failure, attempt: int) -> float:
    """Seconds to wait: a backoff with jitter, and never less than the service asked for."""
    backoff = min(FIRST_PAUSE * 2.0 ** min(attempt, 10), LONGEST_BACKOFF) * random.uniform(0.75, 1)
    asked = failure.retry_after if isinstance(failure, ServiceError) else None
    return max(backoff, asked or 0)
