"""The figures."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper.experiments import ERRORS, METHODS, REFERENCE

# The svd and als forms coincide, so one of each pair is drawn as marks on the other's line.
STYLES = dict(
    zip(
        METHODS,
        [
            {"color": "tab:red", "marker": "."},
            {"color": "tab:blue", "marker": "."},
            {"color": "tab:green"},
            {"color": "tab:green", "marker": "x", "linestyle": ""},
            {"color": "black"},
            {"color": "black", "marker": "x", "linestyle": ""},
            {"color": "tab:gray", "linestyle": "--"},
        ],
        strict=True,
    )
)


def _figure(rows, cols, size):
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, cols, squeeze=False)


def _save(figure, path):
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        frameon=False,
    )
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=80)


def errors_and_efficiencies(errors, ranks, settings, name, label, folder):
    """`errors` is indexed by rank, setting, method and kind of error."""
    efficiencies = errors[:, :, [METHODS.index(REFERENCE)]] / errors
    for kind, values in (("error", errors), ("efficiency", efficiencies)):
        figure, grid = _figure(len(ranks), len(ERRORS), (11, 2.3 * len(ranks) + 0.8))
        for (row, col), axes in np.ndenumerate(grid):
            for method, line in zip(METHODS, values[row, :, :, col].T, strict=True):
                axes.plot(settings, line, label=method, **STYLES[method])
            axes.set_title(f"Rank {ranks[row]}, {ERRORS[col]} {kind}", size=10)
            if kind == "error":
                axes.set_yscale("log")
        for axes in grid[-1]:
            axes.set_xlabel(label)
        _save(figure, folder / f"paper-{kind}-by-{name}.png")


def convergence(curves, folder):
    """`curves[rank, sigma]` is a list of replicates."""
    ranks, sigmas = (sorted(set(side)) for side in zip(*curves, strict=True))
    figure, grid = _figure(len(sigmas), len(ranks), (11, 2.4 * len(sigmas) + 0.6))
    for (row, col), axes in np.ndenumerate(grid):
        replicates = curves[ranks[col], sigmas[row]]
        for (name, steps), color in zip(
            replicates[0].items(), ("tab:orange", "tab:red", "tab:blue"), strict=True
        ):
            means = np.mean([list(replicate[name].values()) for replicate in replicates], axis=0)
            axes.loglog(list(steps), means, marker=".", color=color, label=name)
        axes.set_title(f"Rank {ranks[col]}, sigma {sigmas[row]}", size=10)
    for axes in grid[-1]:
        axes.set_xlabel("Iteration")
    for axes in grid[:, 0]:
        axes.set_ylabel("Total error")
    _save(figure, folder / "paper-convergence.png")


def movielens(singular_values, nmae, folder):
    figure, ((folds, scree),) = _figure(1, 2, (11, 4))
    for method, line in zip(METHODS, nmae.T, strict=True):
        folds.plot(range(1, 6), line, label=method, **STYLES[method])
    folds.set(title="MovieLens 100k", xlabel="Fold", ylabel="NMAE", xticks=range(1, 6))
    scree.plot(range(1, len(singular_values) + 1), np.log(singular_values), ".", color="black")
    scree.set(title="Scree plot", xlabel="Position", ylabel="Log of the singular value")
    _save(figure, folder / "paper-movielens.png")
