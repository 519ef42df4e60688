"""Answer the commonest request, one prediction from a loaded model, ahead of the router."""

from urllib.parse import parse_qsl

from starlette.types import ASGIApp, Receive, Scope, Send

from app.answers import prediction
from app.routes.models.cells import PREDICTION_ROUTE


class Shortcut:
    """Routing and parameter parsing cost several times what the lookup does.

    The answer is the route's own. Anything unusual, every error included, is left to the route.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if scope["method"] == "GET" and (match := PREDICTION_ROUTE.path_regex.match(scope["path"])):
            query = dict(parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True))
            served = scope["app"].state.context.cached_model(match["ref"])
            if served and "row" in query and "col" in query:
                scope["route"] = PREDICTION_ROUTE
                return await prediction(served, query["row"], query["col"])(scope, receive, send)
        return await self._app(scope, receive, send)
