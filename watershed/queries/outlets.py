"""What a question is about: one reach or several, however the user named them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from watershed.core.errors import NotFoundError, RefusedError
from watershed.core.ids import normalise_id
from watershed.core.options import UNBOUNDED, Option
from watershed.core.projection import project_points
from watershed.formats.files.crs import parse_crs
from watershed.formats.options import CRS, DEFAULT_RADIUS_M, RADIUS
from watershed.queries.points import Snap, snap_point
from watershed.queries.reaches import Paths, ReachRecord, every_reach, find_reaches
from watershed.queries.sites import placed_site
from watershed.queries.snapshot import Snapshot

REACH = Option(list, "One or more reaches, by their ids.", metavar="ID")
POINT_OPTIONS = {
    "lon": Option(float, "A point's longitude, or its x in another CRS.", **UNBOUNDED),
    "lat": Option(float, "A point's latitude, or its y.", **UNBOUNDED),
    "area_km2": Option(float, "The area expected at the point, to choose the stream.", **UNBOUNDED),
    "radius": RADIUS,
    "crs": CRS,
}
_NOTHING: Mapping[str, Any] = MappingProxyType({})


class Place(NamedTuple):
    """Where on its reach an outlet lies, for a split."""

    lon: float
    lat: float
    to_channel: bool = False
    area_km2: float | None = None
    radius_m: float = DEFAULT_RADIUS_M


class Outlet(NamedTuple):
    """The reaches that one answer drains to, or the `error` of a row that found none."""

    reaches: Sequence[ReachRecord]
    snap: Snap | None = None
    place: Place | None = None
    columns: Mapping[str, Any] = _NOTHING
    """The user's own values, which come first in the answer."""
    error: RefusedError | None = None
    is_row: bool = False
    """It is a row of a batch, whose refusal becomes its `error` and stops no other."""
    several: bool = False
    """It was asked for as a set, so the answer lists its reaches even if there is one."""

    def names(self) -> dict[str, Any]:
        """Return `reach_id`, which is null unless there is just one, and a set's `reach_ids`."""
        only = self.reaches[0].reach_id if len(self.reaches) == 1 else None
        if not self.several:
            return {"reach_id": only}
        return {"reach_id": only, "reach_ids": [reach.reach_id for reach in self.reaches]}

    def describe(self, answer: dict[str, Any]) -> dict[str, Any]:
        """Return an answer's values after the user's columns, and then the snap or the error."""
        if self.snap is not None:
            answer |= self.snap.properties()
        if self.error is not None:
            answer |= {"error": self.error.detail, "error_code": self.error.code}
        return {**self.columns, **answer} if self.columns else answer


def named_reaches(snapshot: Snapshot, reach_ids: Iterable[object]) -> list[ReachRecord]:
    """Return the reaches with these ids as a user spells them, or refuse the unknown ones."""
    wanted = [normalise_id(reach_id) for reach_id in reach_ids]
    try:
        return find_reaches(snapshot, wanted)
    except NotFoundError as error:
        if any("," in reach_id and repr(reach_id) in error.detail for reach_id in wanted):
            hint = "Give each id as a value of its own, not in a list with commas."
            raise NotFoundError(f"{error.detail} {hint}") from None
        raise


def at_reaches(snapshot: Snapshot, reach_ids: Iterable[object]) -> list[Outlet]:
    return [Outlet([reach]) for reach in named_reaches(snapshot, reach_ids)]


def at_every_reach(snapshot: Snapshot) -> Iterator[Outlet]:
    return (Outlet([reach]) for page in every_reach(snapshot) for reach in page)


def at_point(
    snapshot: Snapshot,
    x: float,
    y: float,
    area_km2: float | None = None,
    *,
    crs: str | None = None,
    radius_m: float = DEFAULT_RADIUS_M,
    paths: Paths = "all",
) -> Outlet:
    """Snap a point, in degrees unless `crs` says otherwise."""
    if crs is not None and np.isfinite([x, y]).all():
        place = project_points(np.array([[x, y]], dtype=float), parse_crs(crs))[0]
        if not np.isfinite(place).all():
            raise off_the_globe(x, y)
        x, y = place.tolist()
    snap = snap_point(snapshot, x, y, area_km2, radius_m=radius_m, paths=paths)
    return at_snap(snap, radius_m)


def at_given_point(snapshot: Snapshot, given: Any, paths: Paths) -> Outlet:
    """Snap the point that the POINT_OPTIONS of a command or a request name."""
    x, y, area_km2, radius_m, crs = (given[name] for name in POINT_OPTIONS)
    return at_point(snapshot, x, y, area_km2, crs=crs, radius_m=radius_m, paths=paths)


def at_snap(snap: Snap, radius_m: float, row: Mapping[str, Any] | None = None) -> Outlet:
    place = Place(*snap.given, snap.method != "catchment", snap.expected_km2, radius_m)
    return Outlet([snap.reach], snap, place, row or _NOTHING, is_row=row is not None)


def at_site(snapshot: Snapshot, source: str, site_id: str) -> Outlet:
    site = placed_site(snapshot, source, site_id)
    place = None
    if site.snapped_lon is not None and site.snapped_lat is not None:
        place = Place(site.snapped_lon, site.snapped_lat, to_channel=True)
    elif site.point is not None:  # Its reach has no flowline.
        place = Place(*site.point, to_channel=True)
    columns = {"source": site.source, "site_id": site.site_id}
    return Outlet(find_reaches(snapshot, [str(site.reach_id)]), None, place, columns)


def off_the_globe(x: float, y: float) -> RefusedError:
    detail = f"({x:.10g}, {y:.10g}) is no place in that CRS. Check the CRS, and that x is first."
    return RefusedError(detail, code="bad_coordinates")


def merge(outlets: Iterable[Outlet]) -> Outlet:
    """Return one outlet for all the reaches of several. Failed rows add nothing."""
    reaches: dict[int, ReachRecord] = {}
    first_error = None
    for outlet in outlets:
        reaches.update((reach.key, reach) for reach in outlet.reaches)
        first_error = first_error or outlet.error
    if first_error and not reaches:
        raise first_error
    return Outlet(list(reaches.values()), several=True)
