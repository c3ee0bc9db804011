"""Changes that users ask for in an exact outline, in degrees. Each leaves it valid."""

import numpy as np
import shapely

from indexing.geodesy import split_at_antimeridian, wrap_longitudes

_LONGEST_DEGREE_M = 111_700.0
_ATTEMPTS = 12
_SPECK_DEGREES2 = 1e-16  # About a square millimetre.


def fill_holes(shape: shapely.Geometry) -> shapely.Geometry:
    """Drop every hole, and so any island within one."""
    west, _, east, _ = shape.bounds
    # The antimeridian cuts a hole into two notches.
    cut = west == -180 and east == 180
    parts = shapely.get_parts(shape)
    if cut:
        turned = shapely.transform(parts, lambda points: wrap_longitudes(points, 0))
        parts = shapely.get_parts(shapely.union_all(shapely.make_valid(turned, method="structure")))
    if not shapely.get_num_interior_rings(parts).any():
        return shape
    filled = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(parts)))
    return split_at_antimeridian(filled)


def simplify(shape: shapely.Geometry, metres: float) -> shapely.Geometry:
    """Drop vertices, moving the outline by at most `metres`. Every part and hole stays."""
    tolerance = limit = min(metres / _LONGEST_DEGREE_M, 360)
    vertices = shapely.points(shapely.get_coordinates(shape))
    for _ in range(_ATTEMPTS):
        simpler = shapely.simplify(shape, tolerance, preserve_topology=True)
        outline = simpler.boundary
        shapely.prepare(outline)
        # GEOS can leave a hole outside its shell, and overshoots where it drops a ring's start.
        if simpler.is_valid and shapely.dwithin(outline, vertices, limit).all():
            return simpler
        tolerance /= 2
    return shape


def take_out(shape: shapely.Geometry, inner: shapely.Geometry) -> shapely.Geometry:
    """Return a shape less another, with none of the specks that rounding leaves."""
    parts = shapely.get_parts(shapely.difference(shape, inner))
    return shapely.multipolygons(parts[np.flatnonzero(shapely.area(parts) > _SPECK_DEGREES2)])
