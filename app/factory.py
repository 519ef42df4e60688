"""Put the app together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from threading import Thread

from fastapi import FastAPI

from app import dashboard, long_lists, openapi, plain_ids, reference
from app.board import Board
from app.context import Context
from app.metrics import RequestMetrics
from app.middleware.access import Access
from app.middleware.observe import Observe
from app.middleware.shortcut import Shortcut
from app.problems import handle_errors
from app.routes import aliases, datasets, jobs, live, models, operations
from rankfill.service.settings import Settings
from rankfill.service.store import Store


def create_app(settings: Settings, board: Board | None = None) -> FastAPI:
    """The API and the dashboard. The store is opened when the server starts, not here."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with Store(settings) as store:
            app.state.context = context = Context(settings, store, board or Board())
            # Beside the first requests, so that no large one need wait for the compiler.
            Thread(target=_load_kernels, daemon=True).start()
            async with context.errands:
                yield

    app = FastAPI(
        title="rankfill",
        version=version("rankfill"),
        description=openapi.DESCRIPTION,
        lifespan=lifespan,
        servers=[{"url": settings.root_path}] if settings.root_path else None,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.metrics = RequestMetrics()
    handle_errors(app)

    # The last one added sees a request first.
    app.add_middleware(Shortcut)
    app.add_middleware(Access, settings)
    app.add_middleware(Observe, app.state.metrics, settings.access_log)

    for router in (datasets.router, jobs.router, *models.ROUTERS, aliases.router, live.router):
        app.include_router(router, responses=openapi.problems(401, 403, 409, 422, 503))
    app.include_router(operations.router, responses=openapi.problems(403))
    dashboard.mount(app)
    reference.mount(app)
    openapi.complete(app.openapi())
    return app


def _load_kernels() -> None:
    long_lists.warm_up()
    plain_ids.warm_up()
