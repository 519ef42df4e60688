"""The one list of methods. It imports none, so that parameters are checked without NumPy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rankfill.methods.protocol import Method

AUTO = "auto"


@dataclass(frozen=True)
class Listing:
    """What a method takes, and where its code is."""

    load: Callable[[], "type[Method]"]
    solvers: tuple[str, ...] = ("sweep",)
    own_parameters: tuple[str, ...] = ()
    """Those that a method refuses unless it lists them here."""
    required: tuple[str, ...] = ()
    chooses: str | None = None
    """The parameter that it chooses on a holdout, when that is `auto`."""
    runs_on_dask: bool = False

    @cached_property
    def method(self) -> "Method":
        return self.load()()


def _in(place: str) -> Callable[[], "type[Method]"]:
    return partial(resolve_name, f"rankfill.methods.{place}")


METHODS = {
    AUTO: Listing(_in("auto:Auto"), solvers=("sweep", "svd"), chooses="method", runs_on_dask=True),
    "adaptive-impute": Listing(
        _in("thresholded.method:AdaptiveImpute"),
        solvers=("sweep", "svd"),
        chooses="rank",
        runs_on_dask=True,
    ),
    "adaptive-bayes": Listing(_in("bayes.method:AdaptiveBayes"), runs_on_dask=True),
    "soft-impute": Listing(
        _in("thresholded.method:SoftImpute"),
        solvers=("sweep", "svd", "als"),
        own_parameters=("threshold",),
        chooses="threshold",
    ),
    "generalized-soft-impute": Listing(
        _in("thresholded.method:GeneralizedSoftImpute"),
        solvers=("sweep", "svd"),
        own_parameters=("thresholds",),
        required=("thresholds",),
    ),
}


def method_named(name: str) -> "Method":
    return METHODS[name].method
