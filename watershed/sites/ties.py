"""Tie sites to reaches: by the reach id that a site states, or else by snapping its point."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from indexing.nearest import metres_between
from indexing.referencing import along_at, locate_along, measure_at, points_along
from watershed.errors import RefusedError
from watershed.files.values import MISSING_WORDS
from watershed.queries.courses import read_courses
from watershed.queries.points import snap_points
from watershed.queries.reaches import ReachRecord, look_up
from watershed.queries.snapshot import Snapshot
from watershed.report import Report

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


class Tie(NamedTuple):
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


def tie_sites(
    snapshot: Snapshot,
    sites: Sequence[Stated],
    radius_m: float,
    reach_field_named: bool,
    report: Report,
    progress: Callable[[float], None] = lambda done: None,
) -> list[Tie]:
    """Return each site's tie.

    A site that states an absent reach is outside the network: snapping it would put a gauge of the
    next river on ours. But a guessed column that names no reach at all is another network's.
    """
    known = look_up(snapshot, {site.stated_reach_id for site in sites} - {""})
    if not (known or reach_field_named):
        foreign = {site.site_id for site in sites if site.states_reach and site.lon is not None}
        _warn(report, "reach_ids_unknown", *sorted(foreign))
        sites = [s._replace(stated_reach_id="") if s.site_id in foreign else s for s in sites]
    ties: list[Tie] = []
    for start in range(0, len(sites), _AT_ONCE):
        some = sites[start : start + _AT_ONCE]
        ties += _place(some, _choose_reaches(snapshot, some, known, radius_m, report), report)
        progress(len(ties) / len(sites))
    return ties


def _choose_reaches(
    snapshot: Snapshot,
    sites: Sequence[Stated],
    known: dict[str, ReachRecord],
    radius_m: float,
    report: Report,
) -> list[Tie]:
    ties, loose = [], []
    for site in sites:
        if reach := known.get(site.stated_reach_id):
            ties.append(Tie(reach.key, reach.reach_id))
        elif site.states_reach:
            _warn(report, "outside_network", site.site_id)
            absent = f"It is outside the network, which has no reach {site.stated_reach_id!r}."
            ties.append(Tie(error=absent))
        elif site.lon is None:
            _warn(report, "unplaced_sites", site.site_id)
            ties.append(Tie(error="It has neither a reach id nor usable coordinates."))
        else:
            loose.append(len(ties))
            ties.append(Tie())
    if not loose:
        return ties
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
            ties[at] = Tie(error=snap.detail)
            continue
        if snap.warning:
            _warn(report, "area_mismatch", sites[at].site_id)
        ties[at] = Tie(snap.reach.key, snap.reach.reach_id, snapped=True)
    return ties


def _place(sites: Sequence[Stated], ties: list[Tie], report: Report) -> list[Tie]:
    """Put each tied site on its reach: at its stated measure, or else nearest to its point."""
    tied = [at for at, tie in enumerate(ties) if tie.key is not None]
    if not tied:
        return ties
    lines, low, high = read_courses([ties[at].key or 0 for at in tied])
    ids = np.array([sites[at].site_id for at in tied], dtype=object)
    points = np.array([(sites[at].lon, sites[at].lat) for at in tied], dtype=float)
    # A measure belongs to the reach that was stated with it.
    stated = np.array(
        [None if ties[at].snapped else sites[at].stated_measure for at in tied], float
    )
    off_reach = (stated < low - _MEASURE_SLACK) | (stated > high + _MEASURE_SLACK)
    _warn(report, "measure_off_reach", *ids[off_reach])

    along = along_at(stated, low, high).clip(0, 1)
    has_line, has_point = ~shapely.is_missing(lines), ~np.isnan(points[:, 0])
    by_point = np.isnan(along) & has_line & has_point
    along[by_point] = locate_along(lines[by_point], points[by_point])
    measures = np.where(np.isnan(stated), measure_at(along, low, high).round(5), stated)
    places, metres = np.full_like(points, np.nan), np.full(len(tied), np.nan)
    places[has_line] = points_along(lines[has_line], np.nan_to_num(along[has_line], nan=1.0))
    moved = has_line & has_point
    metres[moved] = metres_between(points[moved], places[moved])
    by_id = np.array([not ties[at].snapped for at in tied])
    _warn(report, "far_from_reach", *ids[by_id & (metres > FAR_M)])

    values = np.column_stack([along, measures.clip(low, high), places.round(8), metres.round(2)])
    for at, row in zip(tied, values.tolist(), strict=True):
        ties[at] = ties[at]._replace(
            **{name: v for name, v in zip(_PLACE, row, strict=True) if v == v}
        )
    return ties


def _warn(report: Report, code: str, *site_ids: str) -> None:
    report.warn(code, _WARNINGS[code], site_ids)
