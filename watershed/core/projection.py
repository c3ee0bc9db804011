"""Moving coordinates between reference systems. The first axis is always x, or longitude."""

from functools import lru_cache

import numpy as np
import shapely
from pyproj import CRS, Transformer

from indexing.arrays import Floats, Geometries
from indexing.geodesy import METRES_PER_DEGREE

LONLAT = "EPSG:4326"


@lru_cache(maxsize=64)
def transformer(source: str, target: str = LONLAT) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


@lru_cache(maxsize=64)
def is_geographic(crs: str) -> bool:
    return CRS(crs).is_geographic


@lru_cache(maxsize=64)
def metre_in(crs: str) -> float:
    """Return about how long a metre is in the units of a CRS."""
    if is_geographic(crs):
        return 1 / METRES_PER_DEGREE
    return 1 / CRS(crs).axis_info[0].unit_conversion_factor


def project_points(points: Floats, source: str, target: str = LONLAT) -> Floats:
    """Return (n, 2) points in another CRS; one that has no place there becomes infinite."""
    if source == target or not len(points):
        return points
    return np.column_stack(transformer(source, target).transform(points[:, 0], points[:, 1]))


def project(geometries: Geometries, source: str, target: str = LONLAT) -> Geometries:
    if source == target:
        return geometries
    return shapely.transform(geometries, lambda points: project_points(points, source, target))
