"""Who may ask: the holder of a key or, where none is set, anything but another site's page."""

from functools import lru_cache
from hmac import compare_digest
from ipaddress import ip_address
from urllib.parse import urlsplit

from pydantic import SecretStr
from starlette.types import ASGIApp, Receive, Scope, Send

from app.problems import Forbidden, Unauthorized, respond
from rankfill.service.settings import Settings

Headers = dict[bytes, bytes]

# Names that nobody can register in the public DNS, and so cannot be rebound by a stranger.
_PRIVATE_SUFFIXES = (".localhost", ".internal")


class Access:
    """Refuses a request before any of its body is read."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._key = _as_bytes(settings.api_key)
        self._read_key = _as_bytes(settings.read_api_key)
        self._allowed_hosts = tuple(settings.allowed_hosts)
        self._check = self._check_key if settings.api_key else self._check_sender

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            try:
                self._check(scope["method"], scope["path"], dict(scope["headers"]))
            except (Unauthorized, Forbidden) as refusal:
                return await respond(refusal)(scope, receive, send)
        return await self._app(scope, receive, send)

    def _check_key(self, method: str, path: str, headers: Headers) -> None:
        if not path.startswith("/v1"):
            return
        scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
        key = key.strip()
        if scheme.lower() != b"bearer" or not key:
            raise Unauthorized("This service needs a key. Send `Authorization: Bearer KEY`.")
        if compare_digest(key, self._key):
            return
        if not compare_digest(key, self._read_key):
            raise Unauthorized("The key is wrong. Send the server's RANKFILL_API_KEY.")
        # A POST to a model is a lookup too long for a URL.
        if method not in ("GET", "HEAD") and not path.startswith("/v1/models/"):
            raise Forbidden(
                "This key may only read and look up. Use RANKFILL_API_KEY to make changes.",
                code="read_only_key",
            )

    def _check_sender(self, method: str, path: str, headers: Headers) -> None:
        host = headers.get(b"host", b"localhost")
        if not _is_trusted_host(host, self._allowed_hosts):
            raise Forbidden(
                f"Without a key, the service does not answer to the name {host.decode('latin-1')!r}"
                ", which another site could have pointed at it. Add the name to "
                "RANKFILL_ALLOWED_HOSTS, or set RANKFILL_API_KEY.",
                code="host_not_allowed",
            )
        # Another site may link to the dashboard and the docs.
        is_link = method == "GET" and b"origin" not in headers and not path.startswith("/v1")
        # A browser asks for a module with an Origin and no header of ours. The files hold no data.
        is_own_file = method == "GET" and path.startswith("/dashboard/")
        if _is_cross_origin(host, headers, self._allowed_hosts) and not (is_link or is_own_file):
            raise Forbidden(
                "Without a key, the service does not answer another site's page. "
                "Call it from a program, or from its own dashboard. Behind a proxy, add the "
                "proxy's name to RANKFILL_ALLOWED_HOSTS.",
                code="cross_origin",
            )


def _as_bytes(key: SecretStr | None) -> bytes:
    return key.get_secret_value().strip().encode() if key else b""


def _is_cross_origin(host: bytes, headers: Headers, allowed: tuple[str, ...]) -> bool:
    """Browsers say where a request comes from, and a page cannot change that. Programs do not."""
    if site := headers.get(b"sec-fetch-site"):
        return site not in (b"same-origin", b"none")
    if (origin := headers.get(b"origin")) is None:
        return False
    page = origin.partition(b"://")[2].lower()
    if page == host.lower():
        return False
    # A proxy may have rewritten Host. A page can add these headers only for its own origin, since
    # we allow no preflight; and then it is the page's name that could have been rebound.
    is_own = b"x-requested-with" in headers or page == headers.get(b"x-forwarded-host", b"").lower()
    return not (page and is_own and _is_trusted_host(page, allowed))


@lru_cache(maxsize=64)
def _is_trusted_host(host: bytes, allowed: tuple[str, ...]) -> bool:
    """Under DNS rebinding the page's origin looks like ours, and only its name gives it away."""
    try:
        name = (urlsplit(f"//{host.decode('latin-1')}").hostname or "").removesuffix(".")
        if "." in name and name not in allowed and not name.endswith(_PRIVATE_SUFFIXES):
            ip_address(name)
    except ValueError:
        return False
    return True
