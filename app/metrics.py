"""Prometheus metrics. Labels come from fixed sets, never from what a request says."""

import math
from collections.abc import Iterator
from http import HTTPMethod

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
from prometheus_client.registry import Collector

from app.context import Context
from rankfill.errors import Unavailable

_METHODS = frozenset(HTTPMethod.__members__)
_SECONDS = (0.0005, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 300)


class RequestMetrics:
    """The requests that this process has answered."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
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
        return generate_latest(self._registry) + generate_latest(_ServiceMetrics(context))


class _ServiceMetrics(Collector):
    """The queue, the workers and the jobs, read at each scrape. Every replica reports the same."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def collect(self) -> Iterator[Metric]:
        streams, store = self._context.streams, self._context.store
        yield GaugeMetricFamily("rankfill_open_streams", "Open in this process.", streams.open)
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


def _ready(ready: bool) -> Metric:
    return GaugeMetricFamily("rankfill_ready", "1 if Redis and the store answer.", int(ready))


def _bound(upper: float) -> str:
    return "+Inf" if math.isinf(upper) else str(float(upper))
