"""Where a north-up grid lies. Its own coordinates are (column, row), whole at cells' corners."""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from indexing.arrays import Floats, Ints
from indexing.geodesy import areas_km2
from watershed.core.projection import LONLAT, is_geographic, project_points

Window = tuple[slice, slice]
"""Rows and columns."""


def near_longitude(points: Floats, longitude: float) -> Floats:
    """Return (n, 2) points moved by whole turns to within half a turn of a longitude."""
    turns = np.rint((longitude - points[:, 0]) / 360)
    return points + turns[:, None] * (360, 0) if turns.any() else points


@dataclass(frozen=True)
class Frame:
    crs: str
    west: float
    north: float
    cell_width: float
    cell_height: float
    rows: int
    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def whole(self) -> Window:
        return slice(0, self.rows), slice(0, self.columns)

    def part(self, window: Window) -> "Frame":
        rows, columns = window
        return replace(
            self,
            west=self.west + columns.start * self.cell_width,
            north=self.north - rows.start * self.cell_height,
            rows=rows.stop - rows.start,
            columns=columns.stop - columns.start,
        )

    def to_crs(self, places: Floats) -> Floats:
        return places * (self.cell_width, -self.cell_height) + (self.west, self.north)

    def from_crs(self, points: Floats) -> Floats:
        return (points - (self.west, self.north)) / (self.cell_width, -self.cell_height)

    def to_lonlat(self, places: Floats) -> Floats:
        return project_points(self.to_crs(places), self.crs)

    def from_lonlat(self, points: Floats) -> Floats:
        """Place points on the grid; one that has no place in its CRS becomes infinite."""
        points = project_points(points, LONLAT, self.crs)
        if is_geographic(self.crs) and np.isfinite(points).all():
            points = near_longitude(points, self.west + self.columns * self.cell_width / 2)
        return self.from_crs(points)

    def window_around(self, places: Floats | Ints, margin: int = 0) -> Window | None:
        """Return the grid's cells within a margin of some places' box; None if there are none."""
        left, top = places.min(axis=0).tolist()
        right, bottom = places.max(axis=0).tolist()
        if not math.isfinite(left + top + right + bottom):
            return None
        rows = slice(max(math.floor(top) - margin, 0), min(math.ceil(bottom) + margin, self.rows))
        columns = slice(
            max(math.floor(left) - margin, 0), min(math.ceil(right) + margin, self.columns)
        )
        return (rows, columns) if rows.start < rows.stop and columns.start < columns.stop else None

    def cell_km2(self) -> Floats:
        """Return the area on the ellipsoid of the middle cell of each row."""
        corners = np.add([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)], (self.columns // 2, 0))
        places = corners + np.arange(self.rows)[:, None, None] * (0, 1)
        rings = self.to_lonlat(places.reshape(-1, 2)).reshape(-1, 5, 2)
        rings = np.where(np.isfinite(rings).all(axis=(1, 2), keepdims=True), rings, 0)
        return areas_km2(shapely.polygons(rings))
