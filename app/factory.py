"""Put the app together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from threading import Thread

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app import dashboard, openapi
from app.context import Context
from app.metrics import RequestMetrics
from app.middleware.access import Access
from app.middleware.observe import Observe
from app.middleware.shortcut import Shortcut
from app.problems import handle_errors
from app.routes import aliases, datasets, jobs, models, operations
from rankfill import tables
from rankfill.service.settings import Settings
from rankfill.service.store import Store


def create_app(settings: Settings) -> FastAPI:
    """The API and the dashboard. The store is opened when the server starts, not here."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with Store(settings) as store:
            app.state.context = Context(settings, store)
            # Beside the first requests, so that the first upload need not wait for the compiler.
            Thread(target=tables.warm_up, daemon=True).start()
            yield

    app = FastAPIOffline(
        title="rankfill",
        version=version("rankfill"),
        description=openapi.DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"tryItOutEnabled": True, "validatorUrl": None},
    )
    app.state.metrics = RequestMetrics()
    handle_errors(app)

    # The last one added sees a request first.
    app.add_middleware(Shortcut)
    app.add_middleware(Access, settings)
    app.add_middleware(Observe, app.state.metrics, settings.access_log)

    for routes in (datasets, jobs, models, aliases):
        app.include_router(routes.router, responses=openapi.problems(401, 403, 409, 422, 503))
    app.include_router(operations.router, responses=openapi.problems(403))
    dashboard.mount(app)
    openapi.complete(app.openapi())
    return app
