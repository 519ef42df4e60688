"""In-process ratios: `auto`, warm starts, threads, the main kernel and the top ten.

Each pair is timed in turns, and the medians are compared.
"""

import os
import re
from functools import partial
from statistics import median
from time import perf_counter

import numba
import numpy as np

import rankfill
from benchmarks import data
from rankfill.dataset import Dataset, Ids
from rankfill.fitting import warm_up
from rankfill.numerics.kernels.least_squares import add_gram, workspace
from rankfill.numerics.kernels.ridge import ridge_rows
from rankfill.numerics.simd import BITS
from rankfill.numerics.simulation import simulate
from rankfill.numerics.threads import serial_blas


def in_turns(*functions, repeats=5):
    """The median seconds of each."""

    def timed(function):
        started = perf_counter()
        function()
        return perf_counter() - started

    rounds = [[timed(function) for function in functions] for _ in range(repeats)]
    return [median(times) for times in zip(*rounds, strict=True)]


def fit(dataset, **options):
    """With every iteration reported, as on a worker."""
    return rankfill.complete(dataset, on_iteration=lambda _: None, **options)


def with_threads(count, function):
    os.environ["RANKFILL_THREADS"] = str(count)
    function()
    del os.environ["RANKFILL_THREADS"]


def simulated(*settings):
    entries = simulate(*settings).entries
    return Dataset(*map(Ids.counting, entries.shape), entries)


def cost_of_auto():
    datasets = {name: data.split(name)[0].dataset() for name in data.RATINGS}
    datasets |= {"mice-protein": rankfill.read_data(data.mice_protein()[0]).dataset}
    for name, dataset in (datasets | {"simulation": simulated()}).items():
        auto, bayes = in_turns(
            partial(fit, dataset), partial(fit, dataset, method="adaptive-bayes")
        )
        print(f"auto on {name}: {auto:.2f} s, {auto / bayes:.1f} x adaptive-bayes (at most 3)")


def uncapped_soft_impute():
    train, test = (part.dataset() for part in data.split("ml-1m"))
    default = median(fit(train).result.fit_seconds for _ in range(3))
    model = fit(train, method="soft-impute")
    seconds = model.result.fit_seconds
    print(
        f"soft-impute with no rank cap on ml-1m: {seconds:.1f} s, {seconds / default:.0f} x the "
        f"default; rank {model.result.rank}, RMSE {model.evaluate(test).rmse:.4f}"
    )


def warm_start():
    """The newest 1% are some whole rows and cols, and entries at random."""
    train, test = data.split("ml-1m")
    new = (train.rows % 400 == 7) | (train.cols % 400 == 7)
    new |= np.random.default_rng(0).random(len(new)) < 0.01 - new.mean()
    old, test = train.where(~new).dataset(), test.dataset()
    dataset = old.appended(train.where(new).dataset())
    for options in ({}, {"method": "adaptive-bayes"}):
        cold = partial(fit, dataset, **options)
        warm = partial(cold, warm_start=fit(old, **options))
        seconds = in_turns(cold, warm)
        errors = [start().evaluate(test).rmse for start in (cold, warm)]
        print(
            f"warm start {options}, {new.mean():.1%} new: {seconds[1]:.2f} s against "
            f"{seconds[0]:.2f} s, {seconds[1] / seconds[0]:.0%} (at most 50%); "
            f"RMSE {errors[1]:.4f} against {errors[0]:.4f}"
        )


def threads_and_kernel():
    large = simulated(100_000, 20_000, 10, 0.005)
    for name, work in {
        "adaptive-impute, 10M entries": partial(fit, large, method="adaptive-impute", rank=10),
        "adaptive-bayes, ml-1m": partial(
            fit, data.split("ml-1m")[0].dataset(), method="adaptive-bayes"
        ),
    }.items():
        one, two = in_turns(*(partial(with_threads, count, work) for count in (1, 2)))
        print(f"{name}: {one:.2f} s on 1 thread, {two:.2f} s on 2, {one / two:.2f} x")

    entries = large.entries.with_values(large.entries.values.astype(np.float32))
    square = np.ones((2000, 2000), np.float32)
    for rank in (10, 31):
        features = np.random.default_rng(0).normal(size=(entries.shape[1], rank))
        sweep = partial(with_threads, 1, partial(ridge_rows, entries, features, np.ones(rank)))
        with serial_blas:
            kernel, gemm = in_turns(sweep, lambda: square @ square)
        # Only the multiply-adds that the triangle needs are counted, and none of the padding.
        needed = len(entries) * (rank + 1) * (rank + 2) + entries.shape[0] * rank**3 / 3
        rates = needed / kernel / 1e9, 2 * len(square) ** 3 / gemm / 1e9
        print(
            f"ridge kernel, rank {rank}, 1 thread: {rates[0]:.1f} GFLOP/s, "
            f"{rates[0] / rates[1]:.0%} of float32 GEMM's {rates[1]:.1f}"
        )


def vector_instructions():
    """Count x86 multiply-adds in the machine code of the Gram loops. A cached kernel shows none."""
    compiled = numba.njit(lambda gram, chunk, count: add_gram(gram, chunk, count, len(gram)))
    chunk, gram, _, _ = workspace(np.zeros((1, 16), np.float32), 1)
    compiled(gram, chunk, 1)
    code = compiled.inspect_asm(compiled.signatures[0])
    packed, scalar = (
        len(re.findall(kind, code)) for kind in (r"vfmadd\w+ps.*[yz]mm", r"vfmadd\w+ss")
    )
    print(f"Gram loops: {packed} multiply-adds of {BITS} bits, {scalar} scalar ones")


def top_ten():
    model = fit(
        simulated(2000, 100_000, 32, 0.03), method="adaptive-impute", rank=32, max_iterations=2
    )
    factors, row = model.estimate.col_factors, model.estimate.row_factors[0]
    ours, bare = in_turns(
        lambda: model.recommend(0), lambda: np.argpartition(factors @ row, -10)[-10:], repeats=500
    )
    print(f"top 10 of {factors.shape}: {ours * 1e3:.2f} ms, {ours / bare:.2f} x bare (at most 2)")


if __name__ == "__main__":
    warm_up()
    cost_of_auto()
    uncapped_soft_impute()
    warm_start()
    threads_and_kernel()
    vector_instructions()
    top_ten()
