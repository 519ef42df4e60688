"""How the API and the worker are started: ours, whatever `app` or `worker` the user may have."""

import os
import sys
from pathlib import Path

from rankfill.service.settings import Settings

# A fit has its own threads, and holds BLAS to one. OpenBLAS would still restart its pool in each
# forked process, where the idle threads spin and take the cores from a short job.
WORKER_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1"}


def python_module(name: str) -> list[str]:
    """The command that runs a module, which is not looked for in the working folder."""
    return [sys.executable, "-P", "-m", name]


def program_environment(settings: Settings) -> dict[str, str]:
    """Our own, with the settings, and with our programs first on Python's path."""
    path = [str(_programs_folder()), *filter(None, [os.environ.get("PYTHONPATH")])]
    return (
        os.environ
        | settings.as_environment()
        | {"PYTHONPATH": os.pathsep.join(path), "RANKFILL_DATA_DIR": str(settings.data_dir)}
    )


def _programs_folder() -> Path:
    """A wheel carries them inside the library, and a checkout has them beside it."""
    library = Path(__file__).resolve().parents[2]
    carried = library / "_programs"
    return carried if carried.is_dir() else library.parent
