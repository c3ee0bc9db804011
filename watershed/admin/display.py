"""Links, numbers and tables as the pages show them. All text is escaped on its way in."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.urls import reverse
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from watershed.models import Generation, Job, Network

NOTHING = "–"


@dataclass
class Table:
    heads: Sequence[str]
    rows: Sequence[Sequence[Any]]
    numeric: Sequence[int] = ()
    """The columns that are set flush right."""


def address(page: str, *arguments: Any, **query: Any) -> str:
    """Return the address of a page such as "reach_change"."""
    return reverse(f"admin:watershed_{page}", args=arguments, query=query or None)


def map_address(network: str, **query: str) -> str:
    return reverse("map", query={"network": network, **query})


def link(text: Any, to: str) -> SafeString:
    return format_html('<a href="{}">{}</a>', to, text)


def listed(items: Iterable[Any]) -> str:
    return format_html_join(", ", "{}", ((item,) for item in items)) or NOTHING


def number(value: float | None, unit: str = "") -> str:
    if value is None:
        return NOTHING
    if isinstance(value, int):
        return f"{value:,} {unit}".strip()
    return f"{value:{'.2g' if 0 < abs(value) < 0.1 else ',.2f'}} {unit}".strip()


def moment(time: datetime | None) -> str:
    return format_html("<time>{}</time>", f"{time:%Y-%m-%d %H:%M} UTC") if time else NOTHING


def badge(status: str) -> SafeString:
    return format_html('<span class="badge {}">{}</span>', status, status.capitalize())


def job_status(job: Job) -> SafeString:
    if job.status == Job.Status.RUNNING:
        return format_html("{} {}", badge(job.status), f"{job.progress:.0%}")
    return badge(job.status)


def jobs_table(jobs: Iterable[Job]) -> Table:
    rows = [
        (
            link(job, address("job_change", job.pk)),
            job_status(job),
            moment(job.created),
            job.submitted_by or NOTHING,
        )
        for job in jobs
    ]
    return Table(("Job", "Status", "Submitted", "By"), rows)


def live_networks() -> QuerySet[Network]:
    return Network.live.select_related("generation")


def live(network: Network) -> Generation:
    assert network.generation is not None
    return network.generation
