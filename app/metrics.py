"""Prometheus metrics. Labels come from fixed sets and the aliases, never from a request."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from http import HTTPMethod
from time import time

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from app.context import Context
from rankfill.errors import NotFound, Unavailable, Unreadable
from rankfill.service.store import Store

# Where this names a folder, prometheus_client counts in files there, which any process can add up.
FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"

_MOST_ALIASES = 200
_METHODS = frozenset(HTTPMethod.__members__)
_SECONDS = (0.0005, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 300)


class RequestMetrics:
    """The requests that the API has answered, in this process and in any siblings."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = CollectorRegistry()
        self._requests = Counter(
            "rankfill_http_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=self._registry,
        )
        self._seconds = Histogram(
            "rankfill_http_request_duration_seconds",
            "From a request's headers to the end of its response.",
            ["method", "route"],
            registry=self._registry,
            buckets=_SECONDS,
        )
        # Finding a series by its labels costs more than counting in it.
        self._series: dict[tuple[str, str, int], tuple[Counter, Histogram]] = {}

    def count(self, method: str, route: str, status: int, seconds: float) -> None:
        labels = (method if method in _METHODS else "other", route, status)
        if labels not in self._series:
            self._series[labels] = self._requests.labels(*labels), self._seconds.labels(*labels[:2])
        requests, durations = self._series[labels]
        requests.inc()
        durations.observe(seconds)

    def render(self, context: Context) -> bytes:
        """These metrics and the whole service's, as text."""
        requests: Collector = self._registry
        if FOLDER_VARIABLE in os.environ:
            requests = MultiProcessCollector(None)  # type: ignore[no-untyped-call]
        collectors = requests, _ProcessMetrics(context.board.pids()), _ServiceMetrics(context)
        return b"".join(map(generate_latest, collectors))


class _ProcessMetrics(Collector):
    """CPU, memory and open files. Where there are several processes, a label tells them apart."""

    def __init__(self, pids: list[int]) -> None:
        self._pids = pids

    def collect(self) -> Iterator[Metric]:
        families: dict[str, Metric] = {}
        for seat, pid in enumerate(self._pids):
            labels = {"process": str(seat)} if len(self._pids) > 1 else {}
            for found in ProcessCollector(pid=partial(int, pid), registry=None).collect():
                samples = [sample._replace(labels=labels) for sample in found.samples]
                found.samples = []
                families.setdefault(found.name, found).samples += samples
        yield from families.values()


class _ServiceMetrics(Collector):
    """The queue, the workers and the jobs, read at each scrape. Every replica reports the same."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def collect(self) -> Iterator[Metric]:
        streams, store = self._context.streams, self._context.store
        yield GaugeMetricFamily("rankfill_open_streams", "Open in this API.", streams.open)
        try:
            status, outcomes = store.status(), store.outcomes()
        except Unavailable:
            yield _ready(False)
            return
        yield _ready(True)
        yield GaugeMetricFamily("rankfill_queue_depth", "Jobs that wait.", status.queued)
        yield GaugeMetricFamily("rankfill_jobs_running", "Jobs being fitted.", status.running)
        yield GaugeMetricFamily("rankfill_workers", "Live workers, busy or idle.", status.workers)
        jobs = CounterMetricFamily("rankfill_jobs", "Finished jobs.", labels=["status"])
        durations = HistogramMetricFamily(
            "rankfill_job_duration_seconds", "How long finished jobs ran.", labels=["status"]
        )
        for name, outcome in outcomes.items():
            jobs.add_metric([name], outcome.count)
            buckets = [(_bound(upper), count) for upper, count in outcome.buckets]
            durations.add_metric([name], buckets, outcome.seconds)
        yield from (jobs, durations)
        with suppress(Unavailable):
            yield from _alias_metrics(store)


def _alias_metrics(store: Store) -> Iterator[Metric]:
    ages = GaugeMetricFamily("rankfill_model_age_seconds", "Since its fit.", labels=["alias"])
    pending = GaugeMetricFamily("rankfill_pending_entries", "In the log.", labels=["alias"])
    for alias in store.aliases.page(_MOST_ALIASES).items:
        pending.add_metric([alias.name], alias.pending)
        with suppress(NotFound, Unreadable):
            job = store.aliases.resolve(alias.model_id)
            ages.add_metric([alias.name], time() - (job.finished_at or job.created_at).timestamp())
    yield from (ages, pending)


def _ready(ready: bool) -> Metric:
    return GaugeMetricFamily("rankfill_ready", "1 if Redis and the store answer.", int(ready))


def _bound(upper: float) -> str:
    return "+Inf" if math.isinf(upper) else str(float(upper))
