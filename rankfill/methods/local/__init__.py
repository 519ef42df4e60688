"""Local models, which fill a well-filled table of numbers and labels better than a linear one.

A `committee` of experts answers each gap: `mixtures` of Gaussians, `trees`, and the nearest rows
(`neighbours`). A `gate` weighs their answers gap by gap, and gives the error bar. Together they are
the `panel` of a group of cols. `fitting` mixes the panels with the linear model, by a `verdict` on
held-out cells, into the `model` that is stored.
"""

from rankfill.methods.local.fitting import LocalFit, LocalStep, fit_local, warm_up
from rankfill.methods.local.model import Filled, LocalModel
from rankfill.methods.local.planning import local_memory, suits
from rankfill.methods.local.verdict import LinearHoldout

__all__ = [
    "Filled",
    "LinearHoldout",
    "LocalFit",
    "LocalModel",
    "LocalStep",
    "fit_local",
    "local_memory",
    "suits",
    "warm_up",
]
