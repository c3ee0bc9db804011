"""Load, replace and remove a source of sites, and keep every source tied to the live index."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from django.db import connection, transaction

from watershed import sql
from watershed.errors import RefusedError
from watershed.models import Generation, Network, Site, SiteSource, Source
from watershed.models.networks import MAX_NAME_LENGTH
from watershed.queries.points import DEFAULT_RADIUS_M, check_radius
from watershed.queries.reaches import look_up
from watershed.queries.sites import find_source
from watershed.queries.snapshot import Snapshot, no_such_network, open_network, storable
from watershed.report import Report
from watershed.sites.options import SiteOptions
from watershed.sites.ties import Stated, Tie, tie_sites

DEFAULT_KIND = "hydrolocation"
_NAME = re.compile(rf"[A-Za-z0-9_][A-Za-z0-9_.-]{{0,{MAX_NAME_LENGTH - 1}}}")
_RESERVED = ("comid", "flowlines", "hydrolocation")


def check_source_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise RefusedError(
            f"{name[:80]!r} cannot name a source. Use 1 to {MAX_NAME_LENGTH} letters from A to Z, "
            "digits, '_', '-' and '.', and do not start with '-' or '.'.",
            code="bad_name",
        )
    if name.lower() in _RESERVED:
        raise RefusedError(
            f"{name!r} has a meaning of its own in the NLDI's routes. Choose another name.",
            code="bad_name",
        )


def load_sites(
    network: str,
    source: str,
    path: Path | str,
    options: SiteOptions | None = None,
    *,
    progress: Callable[[str, float], None] = lambda stage, done: None,
) -> dict[str, Any]:
    """Make a file's rows the source's sites, in place of any it had, and return a report."""
    # Imported here because the readers are slow to load, and a build only ties sites.
    from watershed.sites.reading import read_site_file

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
        ties = tie_sites(
            snapshot, found.stated, radius_m, named, report, lambda done: progress("Placing", done)
        )
        on_network = sum(tie.key is not None for tie in ties)
        if not on_network:
            message = f"No site is on the network. Of the first: {ties[0].error}"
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
                count=len(ties),
                on_network=on_network,
            )
            sql.insert(
                Site,
                {
                    "source": [saved.pk] * len(ties),
                    "position": range(len(ties)),
                    **dict(zip(Stated._fields, zip(*found.stated, strict=True), strict=True)),
                    **found.details,
                    **dict(zip(Tie._fields, zip(*ties, strict=True), strict=True)),
                },
            )
            row.touch()
        return {
            "network": network,
            "source": source,
            "sites": len(ties),
            "on_network": on_network,
            "outside": len(ties) - on_network,
            "fields": found.fields,
            "warnings": report.as_list(),
        }


@transaction.atomic
def delete_sites(network: str, source: str) -> None:
    row = _lock(network)
    SiteSource.objects.filter(pk=find_source(open_network(network), source).id).delete()
    row.touch()


def tie_again(generation: Generation) -> list[dict[str, Any]]:
    """Move every site to a generation, in the transaction that makes it live; return warnings."""
    snapshot, report = open_network(generation.network.name), Report()
    rivers = Source.objects.filter(kind=Source.Kind.NETWORK).values_list("pk", flat=True)
    same_rivers = set(rivers.filter(generations=generation.pk)) == set(
        rivers.filter(generations=generation.parent_id)
    )
    for source in SiteSource.objects.filter(network=generation.network_id):
        sites = source.sites.order_by("position")
        rows = list(sites.values_list("pk", *Stated._fields, *Tie._fields))
        stated = [Stated._make(row[1 : -len(Tie._fields)]) for row in rows]
        old = [Tie._make(row[-len(Tie._fields) :]) for row in rows]
        if same_rivers:
            new = _with_new_keys(snapshot, old)
        else:
            # The same id may now be another river, so no snap is taken on trust.
            new = tie_sites(snapshot, stated, source.radius_m, source.reach_field_named, Report())
        report.warn(
            "sites_left_outside",
            "Sites that had a reach and are now outside the network; they are kept.",
            [
                f"{source.name}/{site.site_id}"
                for site, before, after in zip(stated, old, new, strict=True)
                if before.key is not None and after.key is None
            ],
        )
        changes = zip(rows, old, new, strict=True)
        assignments = ", ".join(f"{name} = %s" for name in Tie._fields)
        with connection.cursor() as cursor:
            cursor.executemany(
                f"UPDATE watershed_site SET {assignments} WHERE id = %s",
                [(*after, row[0]) for row, before, after in changes if before != after],
            )
        source.on_network = sum(tie.key is not None for tie in new)
        source.save(update_fields=["on_network"])
    return report.as_list()


def _with_new_keys(snapshot: Snapshot, ties: list[Tie]) -> list[Tie]:
    found = look_up(snapshot, [tie.reach_id for tie in ties if tie.key is not None])
    return [tie if tie.key is None else tie._replace(key=found[tie.reach_id].key) for tie in ties]


def _lock(name: str) -> Network:
    """Hold the network's row, as publishing a generation does."""
    rows = Network.objects.select_for_update().filter(name=name, generation__isnull=False)
    if not storable(name) or (network := rows.first()) is None:
        raise no_such_network(name)
    return network
