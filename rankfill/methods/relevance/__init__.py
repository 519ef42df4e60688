"""Which cols a row will touch and like: a blend of linear maps from its entries to scores.

`signals` weighs a row's entries, `terms` builds the maps, `search` holds entries out by `splits`
and has `blend` learn how much each map counts, and `model` serves the sum.
"""

from rankfill.methods.relevance.fit import (
    RelevanceFit,
    RelevanceStep,
    fit_relevance,
    warm_up,
)
from rankfill.methods.relevance.memory import relevance_memory
from rankfill.methods.relevance.model import Relevance
from rankfill.methods.relevance.signals import usual_liked_from

__all__ = [
    "Relevance",
    "RelevanceFit",
    "RelevanceStep",
    "fit_relevance",
    "relevance_memory",
    "usual_liked_from",
    "warm_up",
]
