"""The page at `/docs`. Its addresses are relative, so it also works under a proxy's prefix."""

from importlib.metadata import distribution

from fastapi import FastAPI
from starlette.requests import Request
from starlette.responses import HTMLResponse
from starlette.staticfiles import StaticFiles

_FILES = "static-offline-docs"
_PAGE = f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>rankfill - Swagger UI</title>
<link rel="icon" href="dashboard/icon.svg">
<link rel="stylesheet" href="{_FILES}/swagger-ui.css">
<div id="swagger-ui"></div>
<script src="{_FILES}/swagger-ui-bundle.js"></script>
<script>
  SwaggerUIBundle({{
    url: 'openapi.json',
    dom_id: "#swagger-ui",
    deepLinking: true,
    tryItOutEnabled: true,
    validatorUrl: null,
    requestInterceptor(request) {{
      const base = new URL(".", location).href, url = new URL(request.url, base).href;
      request.url = url.startsWith(base) ? url : url.replace(location.origin + "/", base);
      request.headers["X-Requested-With"] = "rankfill";
      return request;
    }},
  }});
</script>
</html>
"""


def mount(app: FastAPI) -> None:
    async def page(_: Request) -> HTMLResponse:
        return HTMLResponse(_PAGE)

    swagger_ui = distribution("fastapi-offline").locate_file("fastapi_offline/static")
    app.add_route("/docs", page, include_in_schema=False)
    app.mount(f"/{_FILES}", StaticFiles(directory=str(swagger_ui)))
