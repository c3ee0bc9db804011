"""Load, replace and remove a source of sites."""

from pathlib import Path
from typing import Any

from django.db import transaction

from watershed.builder.hydrolocations import Hydrolocation, Stated, locate_sites
from watershed.core.errors import RefusedError
from watershed.core.names import storable
from watershed.core.progress import Progress, no_progress
from watershed.core.report import Report
from watershed.formats.options import DEFAULT_RADIUS_M, SiteOptions, check_radius
from watershed.importers.sites.reading import read_site_file
from watershed.models import Network, Site, SiteSource
from watershed.queries.sites import check_source_name, find_source
from watershed.queries.snapshot import no_such_network, open_network
from watershed.runtime import sql

DEFAULT_KIND = "hydrolocation"


def load_sites(
    network: str,
    source: str,
    path: Path | str,
    options: SiteOptions | None = None,
    *,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Make a file's rows the source's sites, in place of any it had, and return a report."""
    options, path = options or SiteOptions(), Path(path)
    radius_m = DEFAULT_RADIUS_M if options.radius is None else options.radius
    check_source_name(source)
    check_radius(radius_m)
    if not storable(f"{options.title}{options.type}"):
        raise RefusedError("A title or a type must be plain text.")
    snapshot = open_network(network)
    progress("Reading", 0)
    found = read_site_file(path, options)
    progress("Reading", 1)
    named = options.reach_field is not None

    while True:
        report = Report()
        report.extend(found.warnings)
        locations = locate_sites(
            snapshot, found.stated, radius_m, named, report, lambda done: progress("Placing", done)
        )
        on_network = sum(location.key is not None for location in locations)
        if not on_network:
            message = f"No site is on the network. Of the first: {locations[0].error}"
            report.warn("none_on_network", message, [found.stated[0].site_id])
        with transaction.atomic():
            row = _lock(network)
            if row.generation_id != snapshot.generation:
                snapshot = open_network(network)  # A build ended meanwhile: its keys are new.
                continue
            SiteSource.objects.filter(network=row, slug=source.lower()).delete()
            saved = SiteSource.objects.create(
                network=row,
                name=source,
                slug=source.lower(),
                title=options.title or source,
                kind=options.type or DEFAULT_KIND,
                file_name=path.name.encode(errors="replace").decode(),
                radius_m=radius_m,
                reach_field_named=named,
                count=len(locations),
                on_network=on_network,
            )
            sql.insert(
                Site,
                {
                    "source": [saved.pk] * len(locations),
                    "position": range(len(locations)),
                    **dict(zip(Stated._fields, zip(*found.stated, strict=True), strict=True)),
                    **found.details,
                    **dict(zip(Hydrolocation._fields, zip(*locations, strict=True), strict=True)),
                },
            )
            row.touch()
        return {
            "network": network,
            "source": source,
            "sites": len(locations),
            "on_network": on_network,
            "outside": len(locations) - on_network,
            "fields": found.fields,
            "warnings": report.as_list(),
        }


@transaction.atomic
def delete_sites(network: str, source: str) -> None:
    row = _lock(network)
    SiteSource.objects.filter(pk=find_source(open_network(network), source).id).delete()
    row.touch()


def _lock(name: str) -> Network:
    """Hold the network's row, as publishing a generation does."""
    rows = Network.live.select_for_update().filter(name=name)
    if not storable(name) or (network := rows.first()) is None:
        raise no_such_network(name)
    return network
