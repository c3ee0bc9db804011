"""What the schedules call. Each only submits jobs, and none twice."""

from datetime import timedelta
from typing import Any

from django.utils import timezone

from watershed.jobs.control import submit
from watershed.models import FORMAT_VERSION, Job, Network


def reindex_stale(max_age_days: float | None = None) -> None:
    for network in Network.live.select_related("generation"):
        if reason := staleness(network, max_age_days):
            _submit_once(Job.Kind.REINDEX, network.name, f"schedule: {reason}")


def reindex(network: str | None = None, base: int | None = None) -> None:
    for name in _names(network):
        _submit_once(Job.Kind.REINDEX, name, "schedule", base=base)


def verify_sample(network: str | None = None, sample: int | None = None) -> None:
    for name in _names(network):
        _submit_once(Job.Kind.VERIFY, name, "schedule", sample=sample)


def clear_old(file_days: float | None = None, job_days: float | None = None) -> None:
    _submit_once(Job.Kind.CLEAR, "", "schedule", file_days=file_days, job_days=job_days)


def staleness(network: Network, max_age_days: float | None = None) -> str | None:
    """Return why a network should be indexed again, or None if there is no reason."""
    live = network.generation
    if live is None:
        return None
    if live.format_version < FORMAT_VERSION:
        return "its index is in an older format"
    checks = Job.objects.filter(kind=Job.Kind.VERIFY, network=network.name)
    if checks.filter(error__code="wrong_index", report__generation=live.pk).exists():
        return "it failed verification"
    if max_age_days is not None and timezone.now() - live.created > timedelta(days=max_age_days):
        return f"its index is over {max_age_days:g} days old"
    return None


def _names(network: str | None) -> list[str]:
    return [network] if network else list(Network.live.values_list("name", flat=True))


def _submit_once(kind: Job.Kind, network: str, by: str, **options: Any) -> None:
    if not Job.objects.filter(kind=kind, network=network, status__in=Job.UNFINISHED).exists():
        submit(kind, network, options=options, by=by)
