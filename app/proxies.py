"""What a proxy in front says about the address that the caller used."""

import re

from fastapi import Request

# Plain path segments only: `//host` or `/\host` would send the caller to another site.
_PREFIX = re.compile(r"(/[\w.~%@:+-]+)+", re.ASCII)


def public_path(request: Request, path: str) -> str:
    """One of our paths, under the prefix that the proxy took off."""
    told = request.headers.get("x-forwarded-prefix", "").rstrip("/")
    prefix: str = request.app.state.context.settings.root_path
    return (told if not prefix and _PREFIX.fullmatch(told) else prefix) + path
