"""Areas and lengths on the WGS 84 ellipsoid, and shapes that cross the antimeridian."""

import numpy as np
import shapely
from pyproj import Geod

from indexing.arrays import Floats, Geometries
from indexing.edges import Rings

WGS84 = Geod(ellps="WGS84")
METRES_PER_DEGREE = 111_320.0
_ECCENTRICITY = np.sqrt(WGS84.es)


def _authalic_q(sine: Floats | float) -> Floats:
    scaled = _ECCENTRICITY * sine
    return (1 - WGS84.es) * (sine / (1 - scaled**2) + np.arctanh(scaled) / _ECCENTRICITY)


_POLAR_Q = _authalic_q(1.0)
_AUTHALIC_RADIUS_KM = WGS84.a * np.sqrt(_POLAR_Q / 2) / 1000


def areas_km2(polygons: Geometries | Rings) -> Floats:
    """Return the areas of polygons in degrees of longitude and latitude, 0 for None.

    Each edge adds the area between it and the equator on the sphere of equal area. Shared edges
    cancel, so the areas of a coverage add up to that of its union.
    """
    rings = polygons if isinstance(polygons, Rings) else Rings.of(polygons)
    longitudes, latitudes = rings.points.T
    sine = (_authalic_q(np.sin(np.radians(latitudes))) / _POLAR_Q).clip(-1, 1)
    half = sine / (1 + np.sqrt(1 - sine**2))
    turn = np.tan(np.radians(longitudes[1:] - longitudes[:-1]) / 2)
    excess = 2 * np.arctan(turn * (half[:-1] + half[1:]) / (1 + half[:-1] * half[1:]))
    count = len(rings.polygon_offsets) - 1
    sums = np.bincount(rings.polygon_of_point[:-1], excess * rings.starts_edge[:-1], count)
    return np.abs(sums) * _AUTHALIC_RADIUS_KM**2


def lengths_km(lines: Geometries) -> Floats:
    """Return the lengths of (Multi)LineStrings in degrees, 0 for None."""
    parts, line_of_part = shapely.get_parts(lines, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    edges = np.flatnonzero(part[1:] == part[:-1])
    metres = WGS84.inv(*points[edges].T.copy(), *points[edges + 1].T.copy())[2]
    return np.bincount(line_of_part[part[edges]], metres, len(lines)) / 1000


def wrap_longitudes(points: Floats, west: Floats | float) -> Floats:
    """Return (n, 2) points moved by whole turns into [west, west + 360]."""
    longitudes = points[:, 0]
    turns = (longitudes < west).astype(np.int64) - (longitudes > west + 360)
    return np.column_stack([longitudes + 360 * turns, points[:, 1]])


def split_at_antimeridian(geometry: shapely.Geometry) -> shapely.Geometry:
    """Cut lines or polygons that run on past 180° E, as RFC 7946 asks."""
    if geometry.bounds[2] <= 180:
        return geometry
    west = geometry.intersection(shapely.box(-180, -90, 180, 90))
    east = geometry.intersection(shapely.box(180, -90, 540, 90))
    parts = shapely.get_parts([west, shapely.transform(east, lambda points: points - [360, 0])])
    dimension = shapely.get_dimensions(geometry)
    parts = parts[(shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)]
    return shapely.multipolygons(parts) if dimension == 2 else shapely.multilinestrings(parts)
