"""Connecting to Redis, following it through a failover, and saying what is wrong with it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from redis import ConnectionPool, Redis, RedisError, ResponseError
from redis import exceptions as errors
from redis.backoff import NoBackoff
from redis.retry import Retry

from rankfill.errors import InvalidInput, Unavailable
from rankfill.service.settings import Settings

_TIMEOUT_SECONDS = 2
_NO = ("", "0", "false", "no")


class _Demoted(errors.ConnectionError):
    """The server is a replica. As a connection's error, it makes RQ connect again."""


def connect(settings: Settings) -> Redis:
    """A client that fails at once: each caller knows better what to do while Redis is away."""
    if settings.redis_url is None:
        raise _bad_url("No Redis is named. Pass --redis-url, or set RANKFILL_REDIS_URL.")
    try:
        redis = Redis.from_url(
            _with_tls_as_scheme(settings.redis_url.get_secret_value()),
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            retry=Retry(NoBackoff(), 0),
        )
    except ValueError:
        raise _bad_url(
            "The Redis URL cannot be read. Use redis://HOST:PORT/DB, rediss://... or unix://PATH."
        ) from None
    pool = redis.connection_pool
    try:
        # The URL's options are first looked at when a connection is made. This opens no socket.
        pool.connection_class(**pool.connection_kwargs)
    except (TypeError, ValueError, AttributeError, RedisError) as error:
        raise _bad_url(
            f"The Redis URL has an option that cannot be used ({str(error).split('() ')[-1]}). "
            "Correct it or take it out; those that start with ssl_ need rediss://."
        ) from None
    _hang_up_on_replicas(pool)
    return redis


def check_writable(redis: Redis, store_name: str) -> None:
    """Raise `Unavailable` unless Redis can hold a queue: one that answers may still not."""
    # The braces put the keys in two slots, which a cluster refuses as it would RQ's.
    probe = {f"{store_name}:probe:{{{slot}}}": 1 for slot in "ab"}
    with redis_errors():
        with suppress(_Demoted):  # The next connection may reach the new primary.
            redis.mset(probe)
            return
        redis.mset(probe)


@contextmanager
def redis_errors() -> Iterator[None]:
    try:
        yield
    except RedisError as error:
        raise Unavailable(
            f"Redis, which holds the job queue, {_trouble(error)}; lookups, running fits and "
            "stored work are not affected.",
            code="redis_unavailable",
        ) from error


def _trouble(error: RedisError) -> str:
    said = str(error).rpartition("caused error: ")[2].rstrip(".")
    if isinstance(error, _Demoted):
        return (
            "refuses writes because it is a read-only replica. Unless a failover is under way, "
            "point RANKFILL_REDIS_URL at the primary"
        )
    if isinstance(error, errors.OutOfMemoryError):
        return "refuses writes because it is out of memory. Free some, or raise its maxmemory"
    if _is_from_a_cluster(error):
        return "runs in cluster mode, which cannot hold a queue. Use one with a single primary"
    if "DB index" in said:
        return "has no such database. Use 0 in RANKFILL_REDIS_URL, and no server in cluster mode"
    if isinstance(error, errors.AuthenticationError):
        return f"does not let us in ({said}). Correct the user and password in RANKFILL_REDIS_URL"
    if isinstance(error, ResponseError):
        return f"refuses our commands ({said}). Remove that cause"
    return f"does not answer ({said}). Try again shortly"


def _is_from_a_cluster(error: RedisError) -> bool:
    kinds = errors.ClusterCrossSlotError, errors.ClusterError, errors.AskError
    return isinstance(error, kinds) or "in cluster mode" in str(error)


def _hang_up_on_replicas(pool: ConnectionPool) -> None:
    """A failover moves the address to the new primary, but leaves open connections on the old."""

    class ToPrimary(pool.connection_class):  # type: ignore[name-defined, misc]
        def read_response(self, *arguments: Any, **options: Any) -> Any:
            try:
                return super().read_response(*arguments, **options)
            except ResponseError as error:
                if not _is_from_a_replica(error):
                    raise
                self.disconnect()
                pool.disconnect(inuse_connections=False)
                raise _Demoted(str(error)) from error

    pool.connection_class = ToPrimary


def _is_from_a_replica(error: ResponseError) -> bool:
    """A worker that waits for a message at the moment of the failover is told UNBLOCKED."""
    kinds = errors.ReadOnlyError, errors.MasterDownError
    return isinstance(error, kinds) or str(error).startswith("UNBLOCKED")


def _with_tls_as_scheme(url: str) -> str:
    """Other clients ask for TLS with `?ssl=true`, where redis-py wants `rediss://`."""
    options = parse_qsl(urlsplit(url).query)
    asked = [value.lower() not in _NO for name, value in options if name in ("ssl", "tls")]
    if not asked:
        return url
    address = url.partition("?")[0]
    if any(asked) and address.startswith("redis://"):
        address = address.replace("redis", "rediss", 1)
    return f"{address}?{urlencode([pair for pair in options if pair[0] not in ('ssl', 'tls')])}"


def _bad_url(detail: str) -> InvalidInput:
    return InvalidInput(detail, code="invalid_setting")
