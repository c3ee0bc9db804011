"""What a process counts for Prometheus. Under `serve` the processes' counts are added up."""

import os
import threading
from functools import cache
from typing import Any

COUNTERS = {
    "cache_hits": "Answers served from the cache.",
    "cache_misses": "Answers that were computed.",
    "cache_errors": "Times the cache could not be read or written.",
    "fallback_unions": "Watersheds that needed a general union because stitching failed.",
}
SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30)
_creation = threading.Lock()


class _Instruments:
    def __init__(self) -> None:
        # Imported late: on import the library decides whether processes share their counts.
        from prometheus_client import CollectorRegistry, Counter, Histogram

        self.registry = CollectorRegistry()
        common: dict[str, Any] = {"namespace": "watershed", "registry": self.registry}
        self.counters = {name: Counter(name, text, **common) for name, text in COUNTERS.items()}
        self.requests = Counter(
            "http_requests", "Requests answered.", ["route", "method", "status"], **common
        )
        self.durations = Histogram(
            "http_request_duration_seconds", "Time to answer.", ["route"], buckets=SECONDS, **common
        )


_make_instruments = cache(_Instruments)


def _instruments() -> _Instruments:
    with _creation:
        return _make_instruments()


def count(name: str, amount: int = 1) -> None:
    """Add to one of `COUNTERS`."""
    _instruments().counters[name].inc(amount)


def record_request(route: str, method: str, status: int, seconds: float) -> None:
    instruments = _instruments()
    instruments.requests.labels(route, method, status).inc()
    instruments.durations.labels(route).observe(seconds)


def exposition() -> bytes:
    """Return the counts in Prometheus's text format."""
    from prometheus_client import CollectorRegistry, generate_latest, multiprocess

    registry = _instruments().registry
    if os.environ.get("PROMETHEUS_MULTIPROC_DIR"):
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)
    return generate_latest(registry)
