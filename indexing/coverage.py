"""Make each river system's catchments an exact coverage."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

SLIVER_WIDTH_M = 1.0


@dataclass(frozen=True)
class Cleaned:
    """Repaired polygons, and for each one what was done to it."""

    polygons: NDArray[np.object_]
    invalid: NDArray[np.bool_]
    adjusted: NDArray[np.bool_]
    overlapped: NDArray[np.bool_]
    gap_filled: NDArray[np.bool_]
    collapsed: NDArray[np.bool_]


def _members(polygons: NDArray[np.object_], groups: NDArray[np.int64] | None) -> list[NDArray]:
    present = np.flatnonzero(~shapely.is_missing(polygons) & ~shapely.is_empty(polygons))
    if groups is None:
        return [present]
    present = present[np.argsort(groups[present], kind="stable")]
    return np.split(present, np.flatnonzero(np.diff(groups[present])) + 1)


def clean_coverage(
    polygons: NDArray[np.object_], groups: NDArray[np.int64] | None = None, *, metre: float = 1.0
) -> Cleaned:
    """Return the polygons as one exact coverage for each group."""
    result = polygons.copy()
    given = ~shapely.is_missing(result) & ~shapely.is_empty(result)
    invalid = given & ~shapely.is_valid(result)
    result[invalid] = shapely.make_valid(result[invalid], method="structure", keep_collapsed=False)
    result = shapely.remove_repeated_points(result)
    before = result.copy()
    for members in _members(result, groups):
        result[members] = shapely.coverage_clean(
            result[members], gap_width=SLIVER_WIDTH_M * metre, snapping_distance=1e-4 * metre
        )
    result[shapely.is_empty(result)] = None
    collapsed = given & shapely.is_missing(result)
    adjusted = given & ~shapely.equals_exact(shapely.normalize(before), shapely.normalize(result))
    growth = (shapely.area(result) - shapely.area(before)) / metre**2
    return Cleaned(result, invalid, adjusted, growth < -1, growth > 1, collapsed)


def is_coverage(
    polygons: NDArray[np.object_], groups: NDArray[np.int64] | None = None
) -> NDArray[np.bool_]:
    """Return whether each polygon is valid and exactly matched within its group."""
    good = shapely.is_valid(polygons) | shapely.is_missing(polygons)
    for members in _members(polygons, groups):
        good[members] &= shapely.is_empty(shapely.coverage_invalid_edges(polygons[members]))
    return good
