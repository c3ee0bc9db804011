"""Say why a point belongs to no reach: it is no place, or it lies off the network."""

import math

import numpy as np

from indexing.nearest import boxes_around, metres_between, nearest_places
from watershed.core.errors import NotFoundError, RefusedError
from watershed.core.messages import Message
from watershed.queries.snapshot import Snapshot
from watershed.queries.spatial import Shape, nearest_in_boxes, read_reach_shapes

SEARCHED_M = 200_000.0
"""How far the nearest catchment is looked for."""
_FIRST_SEARCH_M = 2000.0
_SHAPES_MEASURED = 24
_SWAPPED = "Longitude and latitude look swapped."


def coordinate_fault(lon: float, lat: float) -> RefusedError | None:
    """Return the refusal of coordinates that are no longitude and latitude."""
    if abs(lon) <= 180 and abs(lat) <= 90:
        return None
    if not (math.isfinite(lon) and math.isfinite(lat)):
        detail = f"Coordinates must be finite numbers, not ({lon}, {lat})."
    elif abs(lat) <= 180 and abs(lon) <= 90:
        detail = f"Latitude {lat:.10g} is beyond ±90°. {_SWAPPED}"
        return RefusedError(detail, code="swapped_coordinates")
    elif 180 < lon <= 360 and abs(lat) <= 90:
        detail = f"Longitude {lon:.10g} is beyond ±180°. Did you mean {lon - 360:.10g}?"
    else:
        detail = f"({lon:.10g}, {lat:.10g}) is not a longitude and a latitude. "
        detail += Message("For projected coordinates, name their CRS, such as {crs} EPSG:5070.")
    return RefusedError(detail, code="bad_coordinates")


def check_has_shapes(snapshot: Snapshot) -> None:
    if snapshot.summary["bounds"] is None:
        raise RefusedError(
            f"The network {snapshot.name!r} has no catchments or flowlines, so nothing in it has a "
            "place. " + Message("Ask by reach id, or load its shapes with {append}."),
            code="no_geometry",
        )


def outside_network(snapshot: Snapshot, lon: float, lat: float) -> NotFoundError:
    """Return the refusal of a point, with how far off it is and the likely slip, if any."""
    bounds = snapshot.summary["bounds"]
    shape: Shape = "catchment" if snapshot.summary["catchments"] else "flowline"
    gap = _metres_from(bounds, lon, lat)
    if gap > SEARCHED_M:
        where = f"about {_distance(gap)} from the box that holds its {shape}s"
    elif (nearest := _metres_to_nearest(snapshot, shape, lon, lat, gap)) is None:
        where = f"more than {_distance(SEARCHED_M)} from the nearest {shape}"
    else:
        where = f"{_distance(nearest)} from the nearest {shape}"
    point = f"({lon:.10g}, {lat:.10g})"
    detail = f"The point {point} is outside the network {snapshot.name!r}, {where}."
    return NotFoundError(detail + slip_hint(snapshot, lon, lat), code="outside_network")


def slip_hint(snapshot: Snapshot, lon: float, lat: float) -> str:
    """Return a sentence to append if a common slip would explain why a place is off the network."""
    slips = {
        "": (lon, lat),
        f" {_SWAPPED}": (lat, lon),
        " The longitude may have the wrong sign: west is negative.": (-lon, lat),
        " The latitude may have the wrong sign: south is negative.": (lon, -lat),
    }
    bounds = snapshot.summary["bounds"]
    return next((hint for hint, point in slips.items() if _clamped(bounds, *point) == point), "")


def _metres_to_nearest(
    snapshot: Snapshot, shape: Shape, lon: float, lat: float, at_least: float
) -> float | None:
    point = np.array([[lon, lat]])
    reach = at_least + _FIRST_SEARCH_M
    nearest = math.inf
    while True:
        boxes = boxes_around(point, reach)[1]
        if keys := sorted(set(nearest_in_boxes(snapshot, shape, boxes, _SHAPES_MEASURED))):
            found = read_reach_shapes(snapshot, keys)
            shapes = found.catchments if shape == "catchment" else found.flowlines
            metres = nearest_places(point.repeat(len(keys), 0), shapes, np.arange(len(keys)))[1]
            nearest = min(nearest, metres.min())
        if nearest <= reach:
            return nearest
        if reach >= SEARCHED_M:
            return None
        reach = min(nearest, 2 * reach, SEARCHED_M)


def _clamped(bounds: list[float], lon: float, lat: float) -> tuple[float, float]:
    """Return the place in a GeoJSON box, which may cross the antimeridian, nearest to a point."""
    west, south, east, north = bounds
    if not (west <= lon <= east if west <= east else lon >= west or lon <= east):
        lon = west if (west - lon) % 360 < (lon - east) % 360 else east
    return lon, min(max(lat, south), north)


def _metres_from(bounds: list[float], lon: float, lat: float) -> float:
    return metres_between(np.array([[lon, lat]]), np.array([_clamped(bounds, lon, lat)]))[0]


def _distance(metres: float) -> str:
    if metres < 1000:
        return f"{metres:.3g} m" if metres < 10 else f"{metres:.0f} m"
    return f"{metres / 1000:,.{1 if metres < 100_000 else 0}f} km"
