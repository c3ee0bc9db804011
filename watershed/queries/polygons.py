"""The reaches whose catchments a polygon overlaps: the outlets of a lake, a city or a reserve."""

from collections.abc import Sequence

import numpy as np
import shapely

from indexing.arrays import Floats, Geometries
from indexing.geodesy import split_at_antimeridian, wrap_longitudes
from watershed.core.errors import NotFoundError, RefusedError
from watershed.core.projection import LONLAT, is_geographic, metre_in, project, transformer
from watershed.queries.outside import check_has_shapes, coordinate_fault, slip_hint
from watershed.queries.reaches import ReachRecord
from watershed.queries.snapshot import Snapshot
from watershed.queries.spatial import Shape, in_boxes, read_reach_shapes

TOUCH_M = 0.25
"""A catchment that reaches no further than this into a polygon only touches it."""
_FIRST_PAGE, _LARGEST_PAGE = 16, 1024
_BOX_MARGIN_DEGREES = 0.001


def overlapped_reaches(
    snapshot: Snapshot, polygon: shapely.Geometry | None, crs: str = LONLAT
) -> list[ReachRecord]:
    """Return the lowest reaches that a polygon overlaps: every other one drains to these.

    A network with no catchments is met by its flowlines.
    """
    check_has_shapes(snapshot)
    area = _valid_area(polygon, crs)
    shape: Shape = "catchment" if snapshot.summary["catchments"] else "flowline"
    boxes = _boxes(area, crs)
    keys = np.unique(in_boxes(snapshot, shape, boxes)[1])
    if len(keys):
        area = _core(area, crs)
    found: list[ReachRecord] = []
    size = _FIRST_PAGE
    # Keys run from an outlet upstream, so the shapes above an overlapped reach are never read.
    while len(keys):
        page = read_reach_shapes(snapshot, keys[:size].tolist())
        shapes = page.catchments if shape == "catchment" else page.flowlines
        for reach, overlaps in zip(page.reaches, _overlap(area, shapes, crs), strict=True):
            if overlaps and not (found and reach.key <= found[-1].last):
                found.append(reach)
        keys, size = keys[size:], min(2 * size, _LARGEST_PAGE)
        keys = keys[keys > found[-1].last] if found else keys
    if not found:
        lon, lat = (boxes[0, :2] + boxes[0, 2:]) / 2
        detail = f"The polygon is outside the network {snapshot.name!r}: it overlaps no {shape}."
        raise NotFoundError(detail + slip_hint(snapshot, lon, lat), code="outside_network")
    return sorted(found, key=lambda reach: reach.reach_id)


def parse_polygon(text: str) -> shapely.Geometry:
    """Read WKT, or a GeoJSON geometry, Feature or FeatureCollection."""
    read = shapely.from_geojson if text.lstrip().startswith("{") else shapely.from_wkt
    try:
        # GEOS parses nested collections by recursion, so depth is bounded first.
        if _nesting(text) > 16:
            raise ValueError("it is nested too deeply")
        with np.errstate(all="ignore"):
            return read(text)
    except (shapely.errors.ShapelyError, NotImplementedError, ValueError) as error:
        detail = f"The polygon is neither WKT nor GeoJSON: {str(error)[:200].strip()}"
        raise RefusedError(detail, code="bad_polygon") from None


def _nesting(text: Sequence[str]) -> int:
    return int(np.cumsum([0, *((c in "([{") - (c in ")]}") for c in text)]).max())


def _valid_area(polygon: shapely.Geometry | None, crs: str) -> shapely.Geometry:
    if polygon is None or polygon.is_empty or shapely.get_dimensions(polygon) != 2:
        what = "nothing" if polygon is None or polygon.is_empty else f"a {polygon.geom_type}"
        raise RefusedError(f"A polygon is needed, and this is {what}.", code="bad_polygon")
    points = shapely.get_coordinates(polygon)
    if not (np.abs(points) < 1e9).all():
        raise RefusedError("The polygon has coordinates that are no place.", code="bad_polygon")
    if crs == LONLAT:
        # Longitudes may run on past 180, to cross the antimeridian in one piece.
        odd = (np.abs(points[:, 1]) > 90) | (points[:, 0] < -180) | (points[:, 0] > 360)
        if odd.any() and (fault := coordinate_fault(*points[odd.argmax()])):
            raise fault
    parts = shapely.get_parts(shapely.force_2d(polygon))
    parts = parts[shapely.get_dimensions(parts) == 2]
    area = shapely.union_all(shapely.make_valid(parts, method="structure", keep_collapsed=False))
    if not area.area:
        raise RefusedError("The polygon encloses no area.", code="bad_polygon")
    return split_at_antimeridian(area) if crs == LONLAT else area


def _boxes(area: shapely.Geometry, crs: str) -> Floats:
    boxes = shapely.bounds(shapely.get_parts(area))
    if crs != LONLAT:
        boxes = np.array([transformer(crs).transform_bounds(*box) for box in boxes])
        if not np.isfinite(boxes).all():
            raise RefusedError("The polygon has no place in its CRS.", code="bad_polygon")
        boxes[:, 2] += 360 * (boxes[:, 2] < boxes[:, 0])
        boxes = np.concatenate([boxes, boxes[boxes[:, 2] > 180] - [360, 0, 360, 0]])
        boxes += np.array([-1, -1, 1, 1]) * _BOX_MARGIN_DEGREES
    return boxes


def _core(area: shapely.Geometry, crs: str) -> shapely.Geometry:
    """Shrink the area a little, so that rounding cannot turn a shared border into an overlap."""
    parts = shapely.get_parts(area)
    cores = shapely.buffer(parts, -TOUCH_M * metre_in(crs), join_style="mitre")
    cores = np.where(shapely.is_empty(cores), parts, cores)
    core = shapely.multipolygons(shapely.get_parts(cores))
    shapely.prepare(core)
    return core


def _overlap(area: shapely.Geometry, shapes: Geometries, crs: str) -> list[bool]:
    """Compare in the polygon's own CRS, where its edges are straight."""
    shapes = project(shapes, LONLAT, crs)
    if is_geographic(crs) and area.bounds[2] > 180:
        shapes = shapely.transform(shapes, lambda points: wrap_longitudes(points, 0))
    return shapely.intersects(area, shapes).tolist()
