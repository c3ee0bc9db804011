"""The window of a grid that holds one catchment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from indexing.arrays import Bools, Floats, Ints
from indexing.geodesy import METRES_PER_DEGREE
from indexing.grids.cells import cells_within, flatten
from indexing.grids.flow import NO_DATA, Directions
from indexing.outline import Outline
from watershed.core.errors import TooLargeError
from watershed.formats.rasters.frame import Frame, Window, near_longitude
from watershed.queries.grids.store import StoredGrid

LARGEST_WINDOW = 16_000_000
_MARGIN = 8
"""In cells: room for a channel that leaves a mapped catchment and comes back."""
_ON_CORNER = 1e-3


@dataclass(frozen=True)
class Patch:
    """Places are (column, row) within the window; masks of cells are flat."""

    grid: StoredGrid
    window: Window
    frame: Frame
    directions: Directions
    is_stream: Bools
    inside: Bools
    """The cells whose centres are in the catchment."""
    points: Floats
    """The catchment's rings end to end, in degrees; `edges` are the points that start an edge."""
    edges: Ints
    corners: Ints | None
    """The same points as corners of cells, if the catchment was derived from this grid."""

    @classmethod
    def find(cls, grids: Sequence[StoredGrid], catchment: Outline) -> "Patch | None":
        """Use the first grid that has data for most of the catchment."""
        points, edges = flatten([ring for polygon in catchment.polygons for ring in polygon])
        for grid in grids:
            places = grid.frame.from_lonlat(points)
            if not np.isfinite(places).all():
                continue
            corners = _as_corners(places, edges, grid.frame) if grid.derived else None
            exact = corners is not None
            window = grid.frame.window_around(
                places if corners is None else corners, _MARGIN * (not exact)
            )
            if window is None:
                continue
            frame = grid.frame.part(window)
            if frame.rows * frame.columns > LARGEST_WINDOW:
                raise TooLargeError(
                    f"This catchment spans over {LARGEST_WINDOW:,} cells of the grid, too many to "
                    "split. Use smaller catchments, or a grid with larger cells."
                )
            origin = window[1].start, window[0].start
            directions, is_stream = grid.read_flow(window)
            inside = cells_within(places - origin, edges, frame.shape).ravel()
            known = np.count_nonzero(directions.ravel()[inside] != NO_DATA)
            # A catchment of a cell or two may hold no cell's centre.
            if known >= (inside.sum() if exact else _area(places, edges) / 2 - 2) and (
                known or (directions != NO_DATA).any()
            ):
                local = None if corners is None else corners - origin
                return cls(
                    grid, window, frame, directions, is_stream.ravel(), inside, points, edges, local
                )
        return None

    @cached_property
    def has_data(self) -> Bools:
        return self.directions.ravel() != NO_DATA

    def place(self, geometry: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(geometry, self.frame.from_lonlat)

    def to_lonlat(self, places: Floats) -> Floats:
        return near_longitude(self.frame.to_lonlat(places), self.points[0, 0])

    def cell_at(self, place: Sequence[float] | Floats) -> int | None:
        column, row = place
        if 0 <= column < self.frame.columns and 0 <= row < self.frame.rows:
            return int(row) * self.frame.columns + int(column)
        return None

    def centre(self, cell: int) -> Floats:
        row, column = divmod(cell, self.frame.columns)
        return np.array([column + 0.5, row + 0.5])

    def metres_from(self, place: Sequence[float] | Floats) -> Floats:
        """Return the distance to each cell's centre."""
        origin, east, south = self.to_lonlat(np.array([(0.0, 0), (1, 0), (0, 1)]))
        scale = METRES_PER_DEGREE * np.array([np.cos(np.radians(origin[1])), 1])
        width, height = np.hypot(*((np.array([east, south]) - origin) * scale).T)
        across = (np.arange(self.frame.columns) + 0.5 - place[0]) * width
        down = (np.arange(self.frame.rows) + 0.5 - place[1]) * height
        return np.hypot(down[:, None], across).ravel()


def _as_corners(places: Floats, edges: Ints, frame: Frame) -> Ints | None:
    """Return the places as whole numbers, if they outline whole cells of the grid."""
    rounded = np.rint(places)
    if np.abs(places - rounded).max() > _ON_CORNER:
        return None
    if rounded.min() < 0 or (rounded > (frame.columns, frame.rows)).any():
        return None
    sides = rounded[edges + 1] - rounded[edges]
    return None if (sides[:, 0] * sides[:, 1]).any() else rounded.astype(np.int64)


def _area(places: Floats, edges: Ints) -> float:
    start, stop = places[edges] - places[0], places[edges + 1] - places[0]
    return abs(float(start[:, 0] @ stop[:, 1] - start[:, 1] @ stop[:, 0])) / 2
