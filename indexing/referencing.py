"""Places along flowlines in degrees. `along` runs from 0 at a line's upper end to 1 at its lower.

Each line is measured in a plane of its own, with longitudes shrunk as at its first vertex.
"""

import numpy as np
import shapely
from shapely.ops import substring

from indexing.arrays import Floats, Geometries
from indexing.geodesy import wrap_longitudes


class _Planes:
    def __init__(self, lines: Geometries) -> None:
        points, line = shapely.get_coordinates(lines, return_index=True)
        self._origin = points[np.searchsorted(line, np.arange(len(lines)))]
        self._shrink = np.maximum(np.cos(np.radians(self._origin[:, 1])), 1e-6)
        self.lines = shapely.set_coordinates(lines.copy(), self.flatten(points, line))

    def flatten(self, points: Floats, line: np.ndarray | slice = slice(None)) -> Floats:
        east, north = (points - self._origin[line]).T
        return np.column_stack([(east - 360 * np.rint(east / 360)) * self._shrink[line], north])

    def restore(self, points: Floats) -> Floats:
        """Return degrees again, but with longitudes that may run past ±180°."""
        lon = self._origin[:, 0] + points[:, 0] / self._shrink
        return np.column_stack([lon, self._origin[:, 1] + points[:, 1]])


def locate_along(lines: Geometries, points: Floats) -> Floats:
    """Return where each line comes closest to its point, of (n, 2)."""
    planes = _Planes(lines)
    flat = shapely.points(planes.flatten(points))
    return np.nan_to_num(shapely.line_locate_point(planes.lines, flat, normalized=True), nan=1.0)


def points_along(lines: Geometries, along: Floats) -> Floats:
    planes = _Planes(lines)
    flat = shapely.line_interpolate_point(planes.lines, along, normalized=True)
    return wrap_longitudes(planes.restore(shapely.get_coordinates(flat)), -180)


def cut_line(line: shapely.Geometry, start: float, end: float) -> shapely.Geometry:
    """Return the stretch of a line between two values of `along`; two equal points if it is nil."""
    planes = _Planes(np.array([line]))
    whole, passed, kept = planes.lines[0], 0.0, []
    for part in shapely.get_parts(whole):
        low, high = start * whole.length - passed, end * whole.length - passed
        passed += part.length
        if (low := max(low, 0)) < (high := min(high, part.length)):
            kept.append(substring(part, low, high))
    if not kept:
        kept = [shapely.LineString([whole.interpolate(start, normalized=True)] * 2)]
    parts = []
    for part in kept:
        points = planes.restore(shapely.get_coordinates(part))
        # A part that ends on the antimeridian stays whole on its own side.
        points[:, 0] -= 360 * np.rint(points[:, 0].mean() / 360)
        parts.append(points)
    return shapely.LineString(parts[0]) if len(parts) == 1 else shapely.MultiLineString(parts)


def pointing_downstream(lines: Geometries, below: Geometries, above: Geometries) -> Geometries:
    """Turn round each line that starts nearer to the line below it than it ends, or, with none
    below, that ends nearer to a line above it. Any of them may be None.
    """
    lines = lines.copy()
    first = shapely.get_point(shapely.get_geometry(lines, 0), 0)
    last = shapely.get_point(shapely.get_geometry(lines, -1), -1)
    backwards = np.where(
        shapely.is_missing(below),
        shapely.distance(last, above) < shapely.distance(first, above),
        shapely.distance(first, below) < shapely.distance(last, below),
    )
    for at in np.flatnonzero(backwards):
        parts = shapely.reverse(shapely.get_parts(lines[at]))[::-1]
        lines[at] = parts[0] if len(parts) == 1 else shapely.multilinestrings(parts)
    return lines


def measure_at(along: Floats, from_measure: Floats, to_measure: Floats) -> Floats:
    """Return NHD's measure, which grows upstream from `from_measure` to `to_measure`."""
    return from_measure + (1 - along) * (to_measure - from_measure)


def along_at(measure: Floats, from_measure: Floats, to_measure: Floats) -> Floats:
    """The inverse of `measure_at`. A measure beyond the line's span gives less than 0 or over 1."""
    return 1 - (measure - from_measure) / (to_measure - from_measure)
