"""Compiling every kernel ahead of the first job, or loading it from numba's cache."""

from itertools import product

from rankfill.dataset import Dataset, Ids
from rankfill.fitting.fit import fit
from rankfill.model import Model
from rankfill.schemas.params import FitParams
from rankfill.solvers.simulation import simulate


def warm_up() -> None:
    """Run small fits that reach each kernel at both precisions."""
    entries = simulate(rows=24, cols=16, rank=2, share=0.6, sigma=2.0).entries
    dataset = Dataset(*map(Ids.counting, entries.shape), entries)
    methods = ("auto", "adaptive-bayes", "soft-impute")
    for method, bounds, tolerance in product(methods, (None, (-20, 20)), (1e-3, 0)):
        options = {"bounds": bounds, "tolerance": tolerance, "max_iterations": 2}
        threshold = 10.0 if method == "soft-impute" else "auto"
        _look_up(fit(dataset, FitParams.of(method=method, threshold=threshold, **options)))
    for solver in ("sweep", "svd"):
        fit(
            dataset, FitParams.of(method="adaptive-impute", rank=2, solver=solver, max_iterations=1)
        )


def _look_up(model: Model) -> None:
    model.predict(0, 0)
    model.predict_many([0], [0])
    model.recommend(0)
