"""`rankfill serve`."""

import os
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rankfill.cli.terminal import printable, say
from rankfill.errors import RankfillError, Unavailable

if TYPE_CHECKING:
    from rankfill.service.settings import Settings

DataDir = Annotated[
    Path | None,
    Option(metavar="DIR", help="Where everything is stored.  [default: rankfill-data]"),
]


def serve(
    host: Annotated[
        str | None,
        Option(help="Beyond loopback, RANKFILL_API_KEY must be set.  [default: 127.0.0.1]"),
    ] = None,
    port: Annotated[int | None, Option(min=1, max=65535, help="[default: 8000]")] = None,
    data_dir: DataDir = None,
    workers: Annotated[
        int | None, Option(min=0, help="Jobs that can run at once.  [default: 1]")
    ] = None,
    api_processes: Annotated[
        int | None,
        Option(min=1, help="Cores that answer lookups, behind the one port.  [default: 1]"),
    ] = None,
    redis_url: Annotated[
        str | None, Option(metavar="URL", help="Use this Redis instead of an embedded Valkey.")
    ] = None,
    demo: Annotated[
        bool,
        Option("--demo", envvar="RANKFILL_DEMO", help="On an empty data folder, solve a sample."),
    ] = False,
) -> None:
    """Run the API, the dashboard and the workers, until Ctrl-C.

    Each option is also an environment variable, such as RANKFILL_DATA_DIR.
    """
    require_posix()
    # Imported here, so that the other commands start quickly.
    from rankfill.service.logs import configure_logging
    from rankfill.service.settings import Settings
    from rankfill.service.supervisor.service import run_service

    settings = Settings.of(
        host=host,
        port=port,
        data_dir=data_dir,
        workers=workers,
        api_processes=api_processes,
        redis_url=redis_url,
    )
    configure_logging(settings)

    def on_ready(url: str) -> None:
        store = printable(settings.store_url or str(settings.data_dir))
        print(f"rankfill is at {url}, with its data in {store}. Ctrl-C stops it.", flush=True)
        if demo:
            threading.Thread(target=_demonstrate, args=(url, settings), daemon=True).start()

    run_service(settings, on_ready)


def require_posix() -> None:
    if os.name != "posix":
        raise Unavailable(
            "The service needs Linux or macOS. Use WSL or Docker, or `rankfill complete`, "
            "which needs no service."
        )


def _demonstrate(url: str, settings: "Settings") -> None:
    from rankfill.cli.demo import run_demo
    from rankfill.client import Client

    key = settings.api_key.get_secret_value() if settings.api_key else None
    try:
        with Client(url, key) as client:
            if not client.datasets():
                run_demo(url, key)
    except RankfillError as error:
        say(f"The demo stopped: {error.detail}")
