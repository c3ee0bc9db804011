"""Find a reach by what people call it: its id, its river's name, or a site on it."""

from typing import Literal, NamedTuple

from django.db.models import Q

from watershed.core.ids import normalise_id
from watershed.core.names import normalise_name, storable
from watershed.models import Site
from watershed.queries.reaches import join_system
from watershed.queries.snapshot import Snapshot
from watershed.runtime import sql

MATCHES_OF_A_KIND = 8


class Match(NamedTuple):
    kind: Literal["reach", "river", "site"]
    name: str | None
    reach_id: str | None
    area_km2: float | None
    source: str | None = None
    site_id: str | None = None


def search(snapshot: Snapshot, text: str) -> list[Match]:
    """Return the reach with this id, then rivers and sites that have the text in their names."""
    if not storable(text) or not text.strip():
        return []
    return [
        *_reach(snapshot, text),
        *_rivers(snapshot, normalise_name(text)),
        *_sites(snapshot, text.strip()),
    ]


def _reach(snapshot: Snapshot, text: str) -> list[Match]:
    rows = sql.fetch(
        f"SELECT r.name, r.reach_id, r.upstream_km2 FROM watershed_reach r {join_system()}"
        " WHERE r.network_id = %s AND r.reach_id = %s",
        [*snapshot.visible, snapshot.network, normalise_id(text)],
    )
    return [Match("reach", name or None, reach_id, km2 or None) for name, reach_id, km2 in rows]


def _rivers(snapshot: Snapshot, folded: str) -> list[Match]:
    """Select rivers' mouths: names that start with the text first, and then the largest."""
    if not folded:
        return []
    place = f"{'strpos' if sql.is_postgres() else 'instr'}(r.folded, %s)"
    mouths = (
        f"SELECT r.key, {place} > 1 AS inside FROM watershed_rivername r {join_system()}"
        f" WHERE r.network_id = %s AND {place} > 0"
        f" ORDER BY inside, r.upstream_km2 DESC, r.key LIMIT {25 * MATCHES_OF_A_KIND}"
    )
    # A river is also listed where it passes from one part of a large basin's build to the next.
    rows = sql.fetch(
        f"SELECT m.name, m.reach_id, m.upstream_km2 FROM ({mouths}) g"
        f" {sql.lateral_join('watershed_reach', 'm', 'm.key = g.key')} WHERE m.name <>"
        " COALESCE((SELECT d.name FROM watershed_reach d WHERE d.key = m.downstream_id), '')"
        f" ORDER BY g.inside, m.upstream_km2 DESC, m.key LIMIT {MATCHES_OF_A_KIND}",
        [folded, *snapshot.visible, snapshot.network, folded],
    )
    return [Match("river", name, reach_id, km2 or None) for name, reach_id, km2 in rows]


def _sites(snapshot: Snapshot, text: str) -> list[Match]:
    sites = Site.objects.filter(source__network=snapshot.network).values_list(
        "name", "reach_id", "source__name", "site_id"
    )
    exact = sites.filter(site_id=text).order_by("source__slug")
    partial = sites.filter(Q(name__icontains=text) | Q(site_id__icontains=text))
    partial = partial.exclude(site_id=text).order_by("source__slug", "position")
    rows = [*exact[:MATCHES_OF_A_KIND], *partial[:MATCHES_OF_A_KIND]][:MATCHES_OF_A_KIND]
    return [
        Match("site", name or None, reach_id or None, None, source, site_id)
        for name, reach_id, source, site_id in rows
    ]
