"""Snap points to reaches: by the catchment that holds them, by distance, or by an expected area."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely

from indexing.arrays import Floats, Ints
from indexing.nearest import boxes_around, nearest_places
from watershed.core.errors import RefusedError
from watershed.formats.options import DEFAULT_RADIUS_M, check_radius
from watershed.queries.outside import check_has_shapes, coordinate_fault, outside_network
from watershed.queries.reaches import Paths, ReachRecord
from watershed.queries.snapshot import Snapshot
from watershed.queries.spatial import shapes_in_boxes

MAX_CANDIDATES = 5
AREA_FACTOR = 2.0
"""A watershed fits an expected area that is at most this many times larger or smaller."""
_POINTS_AT_ONCE = 2048


class Candidate(NamedTuple):
    """A reach near a point. Its place is on its flowline, or in its catchment if it has none."""

    distance_m: float
    area_km2: float
    reach: ReachRecord
    lon: float
    lat: float
    holds_point: bool
    has_flowline: bool


class Snap(NamedTuple):
    """Where a point went. `lon` and `lat` are the new place, `distance_m` from the given one."""

    reach: ReachRecord
    method: Literal["catchment", "flowline", "area"]
    lon: float
    lat: float
    distance_m: float
    given: tuple[float, float]
    expected_km2: float | None
    others: list[Candidate]
    warning: str | None

    def properties(self) -> dict[str, Any]:
        properties: dict[str, Any] = {
            "snapped_lon": round(self.lon, 8),
            "snapped_lat": round(self.lat, 8),
            "snap_distance_m": self.distance_m,
            "snap_method": self.method,
            "candidates": [
                {
                    "reach_id": other.reach.reach_id,
                    "distance_m": other.distance_m,
                    "area_km2": other.area_km2 or None,
                }
                for other in self.others
            ],
        }
        if self.expected_km2 is not None:
            properties["expected_area_km2"] = self.expected_km2
        if self.warning:
            properties["warning"] = self.warning
        return properties


def snap_point(
    snapshot: Snapshot,
    lon: float,
    lat: float,
    area_km2: float | None = None,
    *,
    radius_m: float = DEFAULT_RADIUS_M,
    paths: Paths = "all",
) -> Snap:
    """Snap one point, or refuse it."""
    (outcome,) = snap_points(snapshot, [(lon, lat)], [area_km2], radius_m=radius_m, paths=paths)
    if isinstance(outcome, RefusedError):
        raise outcome
    return outcome


def snap_points(
    snapshot: Snapshot,
    points: Floats | Sequence[tuple[float, float]],
    areas_km2: Sequence[float | None] | None = None,
    *,
    radius_m: float = DEFAULT_RADIUS_M,
    paths: Paths = "all",
) -> list[Snap | RefusedError]:
    """Return each (longitude, latitude)'s snap or refusal, as if it had been asked alone."""
    check_radius(radius_m)
    check_has_shapes(snapshot)
    places = np.asarray(points, dtype=float).reshape(-1, 2)
    given = places.tolist()
    areas = [None] * len(given) if areas_km2 is None else areas_km2
    outcomes: list[Any] = [
        coordinate_fault(*point) or _area_fault(area)
        for point, area in zip(given, areas, strict=True)
    ]
    sound = np.array([at for at, fault in enumerate(outcomes) if fault is None], dtype=np.int64)
    for group in _neighbourhoods(places, sound, radius_m):
        nearby = _candidates(snapshot, places[group], radius_m, paths)
        for at, candidates in zip(group.tolist(), nearby, strict=True):
            lon, lat = given[at]
            snap = _choose(candidates, (lon, lat), areas[at], radius_m)
            outcomes[at] = snap or outside_network(snapshot, lon, lat)
    return outcomes


def catchment_at(snapshot: Snapshot, lon: float, lat: float) -> ReachRecord | None:
    """Return the reach whose catchment holds a point, if any does."""
    if fault := coordinate_fault(lon, lat):
        raise fault
    (candidates,) = _candidates(snapshot, np.array([[lon, lat]], dtype=float), 0, "all")
    return next((candidate.reach for candidate in candidates if candidate.holds_point), None)


def _area_fault(area_km2: float | None) -> RefusedError | None:
    if area_km2 is None or 0 < area_km2 < math.inf:
        return None
    return RefusedError(f"The expected area must be a positive number of km², not {area_km2:g}.")


def _neighbourhoods(places: Floats, chosen: Ints, radius_m: float) -> Iterator[Ints]:
    """Group points that lie together, so that a shape is read once and memory stays bounded."""
    size = max(int(_POINTS_AT_ONCE / max(radius_m / 1000, 1) ** 2), 1)
    waiting = [chosen] if len(chosen) else []
    while waiting:
        group = waiting.pop()
        if len(group) <= size:
            yield group
        else:
            longer_side = np.ptp(places[group], axis=0).argmax()
            waiting += np.array_split(group[places[group, longer_side].argsort()], 2)


def _candidates(
    snapshot: Snapshot, points: Floats, radius_m: float, paths: Paths
) -> list[list[Candidate]]:
    """Return for each point the reaches that hold it or lie within the radius, nearest first."""
    owner, boxes = boxes_around(points, radius_m)
    near, met = shapes_in_boxes(snapshot, boxes)
    candidates: list[list[Candidate]] = [[] for _ in points]
    if not met:
        return candidates
    owners = owner.tolist()
    point, row = np.array(list({(owners[box], at) for at, own in enumerate(met) for box in own})).T
    has_flowline = ~shapely.is_missing(near.flowlines)
    rivers = np.where(has_flowline, near.flowlines, near.catchments)
    asked = points[point]
    places, metres = nearest_places(asked, rivers, row)
    holds = shapely.intersects_xy(near.catchments[row], *asked.T)

    areas = near.upstream_km2.tolist() if paths == "all" else [r.main_km2 for r in near.reaches]
    lined = has_flowline.tolist()
    columns = (point, row, metres.round(2), *places.T, holds)
    for at, number, distance, lon, lat, held in zip(*(c.tolist() for c in columns), strict=True):
        if held or distance <= radius_m:
            reach = near.reaches[number]
            found = Candidate(distance, areas[number], reach, lon, lat, held, lined[number])
            candidates[at].append(found)
    for each in candidates:
        # At a confluence several reaches are equally near: the largest stream comes first.
        each.sort(key=lambda found: (found.distance_m, -found.area_km2, found.reach.reach_id))
    return candidates


def _choose(
    candidates: list[Candidate], given: tuple[float, float], expected: float | None, radius_m: float
) -> Snap | None:
    usual = [each for each in candidates if each.holds_point] or [
        each for each in candidates if each.has_flowline
    ]
    if not usual:
        return None
    chosen, warning = usual[0], None
    method: Any = "catchment" if chosen.holds_point else "flowline"
    if expected is not None and _misfit(chosen, expected) > 1:
        fitting = [c for c in candidates if c.distance_m <= radius_m and _misfit(c, expected) <= 1]
        if fitting:
            chosen = min(
                fitting, key=lambda c: _misfit(c, expected) + c.distance_m / (radius_m + 1)
            )
            method = "area"
        else:
            warning = (
                f"No reach within {radius_m:g} m drains about {expected:g} km². "
                "Check the place and the area, or widen the radius."
            )
    others = [each for each in candidates if each is not chosen]
    if method == "area":
        # The reach that was passed over is always shown.
        others.sort(key=lambda each: each is not usual[0])
    return Snap(
        chosen.reach,
        method,
        chosen.lon,
        chosen.lat,
        chosen.distance_m,
        given,
        expected,
        others[:MAX_CANDIDATES],
        warning,
    )


def _misfit(candidate: Candidate, expected_km2: float) -> float:
    """Return 0 for the very area expected, and 1 at the limit of what fits."""
    if not candidate.area_km2:
        return math.inf
    return abs(math.log(candidate.area_km2) - math.log(expected_km2)) / math.log(AREA_FACTOR)
