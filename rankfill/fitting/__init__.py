"""From a dataset and parameters to a model, with every `auto` resolved on the way."""

from rankfill.fitting.memory import estimate_memory
from rankfill.fitting.pipeline import fit
from rankfill.fitting.scree import spectrum
from rankfill.fitting.warm_up import warm_up

__all__ = ["estimate_memory", "fit", "spectrum", "warm_up"]
