"""The dashboard at `/`: static files that talk to the API like any other client."""

import mimetypes
from importlib.metadata import distribution
from pathlib import Path

from fastapi import FastAPI
from starlette.requests import Request
from starlette.responses import Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

# Inline styles are for Plotly, which adds its own. They can neither run nor fetch anything.
CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Content-Security-Policy"] = CONTENT_SECURITY_POLICY
        # Always revalidated, so that a browser never mixes the modules of two releases.
        response.headers["Cache-Control"] = "no-cache"
        return response


def mount(app: FastAPI) -> None:
    """Serve the page at `/` and its files under `/dashboard`. None of them needs a key."""
    # Browsers refuse a module of any other type, and some systems' tables say text/plain.
    mimetypes.add_type("text/javascript", ".js")
    own = _Files(directory=Path(__file__).with_name("static"))
    plotly = _Files(directory=str(distribution("plotly").locate_file("plotly/package_data")))

    async def page(request: Request) -> Response:
        return await own.get_response("index.html", request.scope)

    async def chart_library(request: Request) -> Response:
        return await plotly.get_response("plotly.min.js", request.scope)

    app.add_route("/", page, include_in_schema=False)
    app.add_route("/dashboard/plotly.min.js", chart_library, include_in_schema=False)
    app.mount("/dashboard", own)
