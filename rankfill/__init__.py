"""Matrix completion with nothing to tune.

>>> model = rankfill.complete("ratings.csv")
>>> model.predict("u1", "i9").value
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rankfill.client import AsyncClient, Client
    from rankfill.dataset import Dataset
    from rankfill.errors import RankfillError
    from rankfill.fitting import fit, spectrum
    from rankfill.imputation import Imputation, impute
    from rankfill.imputer import Imputer
    from rankfill.library import complete
    from rankfill.model import Filters, Model, load
    from rankfill.schemas.params import FitParams
    from rankfill.schemas.reading import ReadOptions
    from rankfill.tables import read_data

__all__ = [
    "AsyncClient",
    "Client",
    "Dataset",
    "Filters",
    "FitParams",
    "Imputation",
    "Imputer",
    "Model",
    "RankfillError",
    "ReadOptions",
    "complete",
    "fit",
    "impute",
    "load",
    "read_data",
    "spectrum",
]

# Imported on first use, so that the client and the command line start without NumPy.
_MODULES = {
    "AsyncClient": "client",
    "Client": "client",
    "Dataset": "dataset",
    "Filters": "model",
    "FitParams": "schemas.params",
    "Imputation": "imputation",
    "Imputer": "imputer",
    "Model": "model",
    "RankfillError": "errors",
    "ReadOptions": "schemas.reading",
    "complete": "library",
    "fit": "fitting",
    "impute": "imputation",
    "load": "model",
    "read_data": "tables",
    "spectrum": "fitting",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'rankfill' has no attribute {name!r}")
    try:
        return getattr(import_module(f"rankfill.{_MODULES[name]}"), name)
    except ModuleNotFoundError as error:
        if not (error.name or "").startswith("rankfill."):
            raise
        raise ImportError(
            f"rankfill.{name} needs the whole of rankfill, and only the client is installed. "
            "Run `pip install .` in a clone."
        ) from error


def __dir__() -> list[str]:
    return __all__
