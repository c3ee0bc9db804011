"""Place sites on reaches: by the reach id that a site states, or else by snapping its point."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from django.db import connection

from indexing.nearest import metres_between
from indexing.referencing import along_at, locate_along, measure_at, points_along
from watershed.core.errors import RefusedError
from watershed.core.report import Report
from watershed.formats.files.values import MISSING_WORDS
from watershed.models import Generation, SiteSource, Source
from watershed.queries.flowlines import read_flowlines
from watershed.queries.points import snap_points
from watershed.queries.reaches import ReachRecord, look_up
from watershed.queries.snapshot import Snapshot, open_network

NO_REACH_MARKS = frozenset(("", "0", "-1", "-9998", "-9999", *MISSING_WORDS))
FAR_M = 2000.0
_MEASURE_SLACK = 0.01
_AT_ONCE = 4096
_PLACE = ("along", "measure", "snapped_lon", "snapped_lat", "snap_distance_m")
_WARNINGS = {
    "outside_network": "Sites outside the network; they are kept, with no reach.",
    "unplaced_sites": "Sites with neither a reach id nor usable coordinates; they have no reach.",
    "area_mismatch": "Sites with no reach nearby whose watershed has about their stated area.",
    "measure_off_reach": "Sites whose measure lies off their reach; they are at its nearer end.",
    "far_from_reach": "Sites that lie over 2 km from the reach that they state; check the ids.",
    "reach_ids_unknown": "No reach id in the file is in the network, so these sites were snapped.",
}


class Stated(NamedTuple):
    """What a file says of where a site is. The names are those of `Site`'s fields."""

    site_id: str
    lon: float | None
    lat: float | None
    expected_area_km2: float | None
    stated_reach_id: str
    stated_measure: float | None

    @property
    def states_reach(self) -> bool:
        """Whether its reach id is more than a mark for "none", should no reach have that id."""
        return self.stated_reach_id.lower() not in NO_REACH_MARKS


class Hydrolocation(NamedTuple):
    """The rest of `Site`'s fields that say where it is."""

    key: int | None = None
    reach_id: str = ""
    snapped: bool = False
    along: float | None = None
    measure: float | None = None
    snapped_lon: float | None = None
    snapped_lat: float | None = None
    snap_distance_m: float | None = None
    error: str = ""


def locate_sites(
    snapshot: Snapshot,
    sites: Sequence[Stated],
    radius_m: float,
    reach_field_named: bool,
    report: Report,
    progress: Callable[[float], None] = lambda done: None,
) -> list[Hydrolocation]:
    """Return each site's hydrolocation.

    A site that states an absent reach is outside the network: snapping it would put a gauge of the
    next river on ours. But a guessed column that names no reach at all is another network's.
    """
    known = look_up(snapshot, {site.stated_reach_id for site in sites} - {""})
    if not (known or reach_field_named):
        foreign = {site.site_id for site in sites if site.states_reach and site.lon is not None}
        _warn(report, "reach_ids_unknown", *sorted(foreign))
        sites = [s._replace(stated_reach_id="") if s.site_id in foreign else s for s in sites]
    locations: list[Hydrolocation] = []
    for start in range(0, len(sites), _AT_ONCE):
        some = sites[start : start + _AT_ONCE]
        locations += _place(some, _choose_reaches(snapshot, some, known, radius_m, report), report)
        progress(len(locations) / len(sites))
    return locations


def _choose_reaches(
    snapshot: Snapshot,
    sites: Sequence[Stated],
    known: dict[str, ReachRecord],
    radius_m: float,
    report: Report,
) -> list[Hydrolocation]:
    locations, loose = [], []
    for site in sites:
        if reach := known.get(site.stated_reach_id):
            locations.append(Hydrolocation(reach.key, reach.reach_id))
        elif site.states_reach:
            _warn(report, "outside_network", site.site_id)
            absent = f"It is outside the network, which has no reach {site.stated_reach_id!r}."
            locations.append(Hydrolocation(error=absent))
        elif site.lon is None:
            _warn(report, "unplaced_sites", site.site_id)
            locations.append(
                Hydrolocation(error="It has neither a reach id nor usable coordinates.")
            )
        else:
            loose.append(len(locations))
            locations.append(Hydrolocation())
    if not loose:
        return locations
    points = np.array([(sites[at].lon, sites[at].lat) for at in loose])
    areas = [sites[at].expected_area_km2 for at in loose]
    try:
        snaps = snap_points(snapshot, points, areas, radius_m=radius_m)
    except RefusedError as refusal:
        if refusal.code != "no_geometry":
            raise
        snaps = [refusal] * len(loose)
    for at, snap in zip(loose, snaps, strict=True):
        if isinstance(snap, RefusedError):
            _warn(report, "outside_network", sites[at].site_id)
            locations[at] = Hydrolocation(error=snap.detail)
            continue
        if snap.warning:
            _warn(report, "area_mismatch", sites[at].site_id)
        locations[at] = Hydrolocation(snap.reach.key, snap.reach.reach_id, snapped=True)
    return locations


def _place(
    sites: Sequence[Stated], locations: list[Hydrolocation], report: Report
) -> list[Hydrolocation]:
    """Put each placed site on its reach: at its stated measure, or else nearest to its point."""
    placed = [at for at, location in enumerate(locations) if location.key is not None]
    if not placed:
        return locations
    lines, low, high = read_flowlines([locations[at].key or 0 for at in placed])
    ids = np.array([sites[at].site_id for at in placed], dtype=object)
    points = np.array([(sites[at].lon, sites[at].lat) for at in placed], dtype=float)
    # A measure belongs to the reach that was stated with it.
    stated = np.array(
        [None if locations[at].snapped else sites[at].stated_measure for at in placed], float
    )
    off_reach = (stated < low - _MEASURE_SLACK) | (stated > high + _MEASURE_SLACK)
    _warn(report, "measure_off_reach", *ids[off_reach])

    along = along_at(stated, low, high).clip(0, 1)
    has_line, has_point = ~shapely.is_missing(lines), ~np.isnan(points[:, 0])
    by_point = np.isnan(along) & has_line & has_point
    along[by_point] = locate_along(lines[by_point], points[by_point])
    measures = np.where(np.isnan(stated), measure_at(along, low, high).round(5), stated)
    places, metres = np.full_like(points, np.nan), np.full(len(placed), np.nan)
    places[has_line] = points_along(lines[has_line], np.nan_to_num(along[has_line], nan=1.0))
    moved = has_line & has_point
    metres[moved] = metres_between(points[moved], places[moved])
    by_id = np.array([not locations[at].snapped for at in placed])
    _warn(report, "far_from_reach", *ids[by_id & (metres > FAR_M)])

    values = np.column_stack([along, measures.clip(low, high), places.round(8), metres.round(2)])
    for at, row in zip(placed, values.tolist(), strict=True):
        locations[at] = locations[at]._replace(
            **{name: v for name, v in zip(_PLACE, row, strict=True) if v == v}
        )
    return locations


def _warn(report: Report, code: str, *site_ids: str) -> None:
    report.warn(code, _WARNINGS[code], site_ids)


def relocate_sites(generation: Generation) -> list[dict[str, Any]]:
    """Move every site to a generation, in the transaction that makes it live; return warnings."""
    snapshot, report = open_network(generation.network.name), Report()
    rivers = Source.objects.filter(kind=Source.Kind.NETWORK).values_list("pk", flat=True)
    same_rivers = set(rivers.filter(generations=generation.pk)) == set(
        rivers.filter(generations=generation.parent_id)
    )
    for source in SiteSource.objects.filter(network=generation.network_id):
        sites = source.sites.order_by("position")
        rows = list(sites.values_list("pk", *Stated._fields, *Hydrolocation._fields))
        stated = [Stated._make(row[1 : -len(Hydrolocation._fields)]) for row in rows]
        old = [Hydrolocation._make(row[-len(Hydrolocation._fields) :]) for row in rows]
        if same_rivers:
            new = _with_new_keys(snapshot, old)
        else:
            # The same id may now be another river, so no snap is taken on trust.
            new = locate_sites(
                snapshot, stated, source.radius_m, source.reach_field_named, Report()
            )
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
        assignments = ", ".join(f"{name} = %s" for name in Hydrolocation._fields)
        with connection.cursor() as cursor:
            cursor.executemany(
                f"UPDATE watershed_site SET {assignments} WHERE id = %s",
                [(*after, row[0]) for row, before, after in changes if before != after],
            )
        source.on_network = sum(location.key is not None for location in new)
        source.save(update_fields=["on_network"])
    return report.as_list()


def _with_new_keys(snapshot: Snapshot, locations: list[Hydrolocation]) -> list[Hydrolocation]:
    found = look_up(
        snapshot, [location.reach_id for location in locations if location.key is not None]
    )
    return [
        location if location.key is None else location._replace(key=found[location.reach_id].key)
        for location in locations
    ]
