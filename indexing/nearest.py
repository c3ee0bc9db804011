"""The nearest place on a shape to a point, in metres, for many pairs at once."""

import numpy as np
import shapely

from indexing.arrays import Floats, Geometries, Ints, expand_ranges, offsets_of, starts_of_runs
from indexing.geodesy import WGS84

_EDGES_AT_ONCE = 200_000
_LEAST_DEGREE_M = 110_500.0
_LINE = int(shapely.GeometryType.LINESTRING)


def nearest_places(points: Floats, shapes: Geometries, shape_of: Ints) -> tuple[Floats, Floats]:
    """Return the place on `shapes[shape_of[i]]` nearest to `points[i]`, and the metres to it.

    All is in degrees. Shapes are lines or polygons, none empty; a point in a polygon is its own
    nearest place. No pair's answer depends on the other pairs.
    """
    if (shapely.get_type_id(shapes) == _LINE).all():  # Taking shapes apart would copy them.
        places = _on_lines(points, shapes, np.arange(len(shapes) + 1), shape_of)
        return places, metres_between(points, places)
    places = points.copy()
    is_area = shapely.get_dimensions(shapes) == 2
    inside = is_area[shape_of]
    inside[inside] = shapely.intersects_xy(shapes[shape_of[inside]], points[inside])
    apart = np.flatnonzero(~inside)
    if len(apart):
        needed, line_of = np.unique(shape_of[apart], return_inverse=True)
        lines = shapes[needed]
        lines[is_area[needed]] = shapely.boundary(lines[is_area[needed]])
        parts = offsets_of(shapely.get_num_geometries(lines))
        places[apart] = _on_lines(points[apart], shapely.get_parts(lines), parts, line_of)
    return places, metres_between(points, places)


def metres_between(starts: Floats, ends: Floats) -> Floats:
    return np.array(WGS84.inv(*starts.T.tolist(), *ends.T.tolist())[2])


def boxes_around(points: Floats, metres: float) -> tuple[Ints, Floats]:
    """Return boxes that hold all within `metres` of the points, and the point that each is for.

    A box is (west, south, east, north). One that would cross the antimeridian comes as two.
    """
    height = metres / _LEAST_DEGREE_M
    longitude, latitude = points.T
    poleward = np.minimum(np.abs(latitude) + height, 90)
    width = np.minimum(height / np.cos(np.radians(poleward)), 180)
    boxes = np.array([longitude - width, latitude - height, longitude + width, latitude + height]).T
    crossing = (np.abs(longitude) + width >= 180).nonzero()[0]
    if not len(crossing):
        return np.arange(len(points)), boxes
    turned = boxes[crossing] - np.outer(np.copysign(360, longitude[crossing]), [1, 0, 1, 0])
    return np.concatenate([np.arange(len(points)), crossing]), np.concatenate([boxes, turned])


def _on_lines(points: Floats, parts: Geometries, part_offsets: Ints, line_of: Ints) -> Floats:
    """Line i is made of the LineStrings from `part_offsets[i]` up to the next line's."""
    vertices = shapely.get_coordinates(parts).T
    offsets = offsets_of(shapely.get_num_coordinates(parts))
    # Each vertex starts an edge; that of a part's last vertex has no length.
    edges = np.empty((4, offsets[-1]))
    edges[:2], edges[2:, :-1] = vertices, vertices[:, 1:] - vertices[:, :-1]
    edges[2:, offsets[1:] - 1] = 0
    first = offsets[part_offsets[line_of]]
    count = offsets[part_offsets[line_of + 1]] - first
    if count.sum() <= _EDGES_AT_ONCE:
        return _on_edges(points, edges, first, count)
    cuts = np.flatnonzero(starts_of_runs(count.cumsum() // _EDGES_AT_ONCE))[1:]
    return np.concatenate(
        [
            _on_edges(points[some], edges, first[some], count[some])
            for some in np.split(np.arange(len(points)), cuts)
        ]
    )


def _on_edges(points: Floats, edges: Floats, first: Ints, count: Ints) -> Floats:
    """Search each point's run of edges, in a plane that is true to scale at that point."""
    latitude = np.radians(points[:, 1])
    squeeze = np.cos(latitude) * (1 - WGS84.es * np.sin(latitude) ** 2) / (1 - WGS84.es)
    edge = expand_ranges(first, count)
    x, y, step_x, step_y = edges.take(edge, axis=1)
    x -= points[:, 0].repeat(count)
    x -= 360 * np.rint(x / 360)
    y -= points[:, 1].repeat(count)
    squeeze = squeeze.repeat(count)
    x *= squeeze
    step_x *= squeeze
    along = -(x * step_x + y * step_y) / np.maximum(step_x**2 + step_y**2, 1e-300)
    along = np.minimum(np.maximum(along, 0), 1)
    squared = (x + along * step_x) ** 2 + (y + along * step_y) ** 2
    starts = count.cumsum() - count
    nearest = (squared == np.minimum.reduceat(squared, starts).repeat(count)).nonzero()[0]
    best = nearest[nearest.searchsorted(starts)]
    chosen = edges.take(edge[best], axis=1)
    return (chosen[:2] + along[best] * chosen[2:]).T
