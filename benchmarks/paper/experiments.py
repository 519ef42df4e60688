"""Each experiment for one replicate or fold. They return plain numbers."""

from functools import partial

import numpy as np

import rankfill
from benchmarks import data
from rankfill.dataset import Dataset, Ids
from rankfill.numerics.simulation import simulate

ERRORS = ("test", "training", "total")
REFERENCE = "softImpute-Rank"
STOPPED_EARLY = "softImpute-ALS-Rank, stopped early"
METHODS = (
    "Adaptive-Impute",
    "adaptive-bayes",
    "softImpute",
    "softImpute-ALS",
    REFERENCE,
    "softImpute-ALS-Rank",
    STOPPED_EARLY,
)


def oracle_path(fit, error, first, edge, **options):
    """The softImpute model of least `error` along a warm-started path of thresholds.

    It falls quickly to the largest singular value of the noise, `edge`, and then finely.
    """
    level, best, least = max(first, edge), None, np.inf
    fine = 0.5 if "rank" in options else 0.84
    while True:
        model = fit(method="soft-impute", threshold=level, warm_start=best, **options)
        found = error(model)
        if found > 0.99 * least and (level < edge or best.result.rank > 50):
            return model if found < least else best
        if found < least:
            best, least = model, found
        level = max(0.3 * level, edge) if level > edge else fine * level


def all_methods(dataset, rank, error, edge, bounds=None):
    """Each method's model, with the true rank and the best threshold wherever it takes them."""
    fit = partial(rankfill.complete, dataset, bounds=None)
    models = {
        "Adaptive-Impute": fit(method="adaptive-impute", rank=rank, bounds=bounds),
        "adaptive-bayes": fit(method="adaptive-bayes", bounds=bounds),
    }
    path = partial(
        oracle_path,
        fit,
        error,
        0.5 * rankfill.spectrum(dataset.entries, 1).singular_values[0],
        edge,
    )
    for suffix, cap in (("", {}), ("-Rank", {"rank": rank})):
        # Sweeps find the level and the minimiser. The paper's forms then run on from there.
        found = path(**cap, max_iterations=40 if cap else 4)
        level = found.result.threshold
        found = fit(
            method="soft-impute", threshold=level, warm_start=found, max_iterations=8, **cap
        )
        for name, solver in (("softImpute", "svd"), ("softImpute-ALS", "als")):
            options = {"threshold": level, "solver": solver, "max_iterations": 2}
            models[name + suffix] = fit(method="soft-impute", warm_start=found, **cap, **options)
    models[STOPPED_EARLY] = path(rank=rank, solver="als", tolerance=1e-5, max_iterations=100)
    return models


def _dataset(simulation):
    return Dataset(*map(Ids.counting, simulation.entries.shape), simulation.entries)


def simulation_errors(rank, share, sigma, seed):
    """For each method, its test, training and total error."""
    simulation = simulate(rank=rank, share=share, sigma=sigma, seed=seed)
    entries, truth = simulation.entries, simulation.row_factors @ simulation.col_factors.T
    seen = np.zeros(entries.shape, bool)
    seen[entries.rows(), entries.cols] = True

    def errors(model):
        squares = (model.estimate.block(0, len(truth)) - truth) ** 2
        return [squares[cells].sum() / np.sum(truth[cells] ** 2) for cells in (~seen, seen, ...)]

    def total(model):
        return simulation.total_error(*model.estimate.as_product())

    edge = sigma * share**0.5 * sum(np.sqrt(entries.shape))
    models = all_methods(_dataset(simulation), rank, total, edge)
    return [errors(models[name]) for name in METHODS]


def convergence(rank, sigma, seed):
    """For each way of iterating, the total error after some numbers of iterations."""
    simulation = simulate(rank=rank, sigma=sigma, seed=seed)
    fit = partial(rankfill.complete, _dataset(simulation))

    def error(model):
        return simulation.total_error(*model.estimate.as_product())

    paper = {"method": "adaptive-impute", "rank": rank, "tolerance": 0}
    model, done, steps = None, 0, {}
    for count in (1, 2, 4, 8, 16, 32, 64, 128):
        model = fit(**paper, solver="svd", max_iterations=count - done, warm_start=model)
        steps[done := count] = error(model)
    counts = (1, 2, 4, 8, 16)
    bayes = {"method": "adaptive-bayes", "tolerance": 0}
    return {
        "Adaptive-Impute, svd": steps,
        "Adaptive-Impute, sweep": {n: error(fit(**paper, max_iterations=n)) for n in counts},
        "adaptive-bayes": {n: error(fit(**bayes, max_iterations=n)) for n in counts},
    }


def movielens_nmae(fold):
    """Each method's NMAE at rank 3. As in the paper, thresholds are chosen on the test entries."""
    train, test = data.split("ml-100k", fold)
    dataset = train.dataset()

    def nmae(model):
        predicted = np.clip(model.predict_many(test.rows, test.cols).values, 1, 5)
        return np.abs(predicted - test.values).mean() / 4

    edge = np.sqrt(len(dataset.entries)) * sum(size**-0.5 for size in dataset.shape)
    models = all_methods(dataset, 3, nmae, edge, bounds=(1, 5))
    return [nmae(models[name]) for name in METHODS]
