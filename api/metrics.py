"""`/metrics`, in Prometheus's text format, and the middleware that times requests for it."""

import time
from collections.abc import Callable, Iterator

from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from api.health import part_states
from watershed.models import Job, Network
from watershed.runtime import cache
from watershed.runtime import metrics as counts

METHODS = {"GET", "HEAD", "OPTIONS", "POST", "PUT", "PATCH", "DELETE"}
View = Callable[[HttpRequest], HttpResponse]


def time_requests(get_response: View) -> View:
    def middleware(request: HttpRequest) -> HttpResponse:
        start = time.perf_counter()
        response = get_response(request)
        # Labels come from fixed sets, so that callers cannot make new series.
        match = request.resolver_match
        route = "other" if not match else "admin/" if match.app_name == "admin" else match.route
        method = request.method if request.method in METHODS else "other"
        counts.record_request(
            f"/{route}" if match else route,
            str(method),
            response.status_code,
            time.perf_counter() - start,
        )
        return response

    return middleware


@require_safe
def metrics(request: HttpRequest) -> HttpResponse:
    from prometheus_client import generate_latest

    return HttpResponse(
        counts.exposition() + generate_latest(_PresentState()),
        content_type="text/plain; version=0.0.4; charset=utf-8",
    )


class _PresentState:
    """Gauges read at the time of asking. They are the same on every web host."""

    def collect(self) -> Iterator:
        from prometheus_client.core import GaugeMetricFamily as Gauge

        states = part_states()
        up = Gauge("watershed_part_up", "Whether a part is known to work.", labels=["part"])
        for part, state in states.items():
            up.add_metric([part], int(state == "up"))
        yield up
        if (size := cache.size()) is not None:
            yield Gauge("watershed_cache_bytes", "Bytes of answers in the cache.", size)
        if states["database"] == "up":
            networks = Network.live.count()
            yield Gauge("watershed_networks", "Networks loaded.", networks)
            jobs = Gauge("watershed_jobs", "Jobs on record.", labels=["status"])
            found = dict(Job.objects.order_by().values_list("status").annotate(Count("pk")))
            for status in Job.Status.values:
                jobs.add_metric([status], found.get(status, 0))
            yield jobs
