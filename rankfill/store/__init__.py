"""Datasets, jobs, models and aliases, in a folder or a bucket.

The store is the truth. Redis holds only the queue, the workers' heartbeats and word of changes,
all of which come back by themselves if it is wiped.
"""

from rankfill.store.models import Served
from rankfill.store.store import Store
from rankfill.store.tally import Outcomes

__all__ = ["Outcomes", "Served", "Store"]
