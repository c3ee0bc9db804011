"""Lay polygons over a raster: the cells that each covers, and how much of every one."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from indexing.arrays import Floats, Geometries
from watershed.core.errors import TooLargeError
from watershed.core.projection import LONLAT, is_geographic, project
from watershed.formats.rasters.extra import optional
from watershed.formats.rasters.frame import Frame
from watershed.formats.rasters.raster import Raster

_CELLS_AT_ONCE = 4_000_000
_LARGEST_CATCHMENT = 200_000_000
_LONGEST_EDGE_DEGREES = 0.1
_GRAZED = 1e-3
"""Reprojecting makes a border graze the cells beyond it, which must not count as its extremes."""


class Cover(NamedTuple):
    """The cells with data under one polygon."""

    values: Floats
    fractions: Floats
    """How much of each cell is covered."""
    areas: Floats
    """The same on the ground, in any unit."""
    share: float
    """How much of the polygon has data."""


def covers(raster: Raster, shapes: Geometries) -> Iterator[Cover | None]:
    """Yield the cover of each polygon in degrees, in order; None where it has no data."""
    placed = _on_grid(raster.frame, shapes)
    sizes = shapely.area(placed)
    return _covers(raster, _clipped(raster.frame, placed), sizes)


def _on_grid(frame: Frame, shapes: Geometries) -> Geometries:
    projected = project(shapely.segmentize(shapes, _LONGEST_EDGE_DEGREES), LONLAT, frame.crs)
    points, owners = shapely.get_coordinates(projected, return_index=True)
    projected[owners[~np.isfinite(points).all(axis=1)]] = None
    return shapely.transform(projected, frame.from_crs)


def _clipped(frame: Frame, placed: Geometries) -> Geometries:
    """Return the polygons that meet the grid, None for the rest, a turn east or west if need be."""
    extent = shapely.box(0, 0, frame.columns, frame.rows)
    found = placed.copy()
    found[~shapely.intersects(shapely.envelope(placed), extent)] = None
    for turn in (-360, 360) if is_geographic(frame.crs) else ():
        shift = (turn / frame.cell_width, 0)
        moved = shapely.transform(placed, lambda places, shift=shift: places + shift)
        for at in np.flatnonzero(shapely.intersects(shapely.envelope(moved), extent)):
            found[at] = shapely.union_all([found[at], moved[at]])
    return found


def _covers(raster: Raster, placed: Geometries, sizes: Floats) -> Iterator[Cover | None]:
    """Read one window for all the polygons, or halve them until their windows are small."""
    present = ~shapely.is_missing(placed)
    corners = shapely.bounds(placed[present]).reshape(-1, 2)
    window = raster.frame.window_around(corners) if len(corners) else None
    if window is None:
        yield from [None] * len(placed)
        return
    rows, columns = window
    cells = (rows.stop - rows.start) * (columns.stop - columns.start)
    if cells > _CELLS_AT_ONCE and len(placed) > 1:
        for half in np.array_split(np.arange(len(placed)), 2):
            yield from _covers(raster, placed[half], sizes[half])
        return
    if cells > _LARGEST_CATCHMENT:
        raise TooLargeError(
            f"One catchment spans {cells:,} cells of {raster.name}, and the most is "
            f"{_LARGEST_CATCHMENT:,}. Resample the raster to larger cells."
        )
    values = raster.measures(window)
    row_km2 = raster.frame.part(window).cell_km2()
    local = shapely.transform(placed[present], lambda places: places - (columns.start, rows.start))
    extracted = _extract(local, values.shape)
    for size, is_present in zip(sizes, present, strict=True):
        yield _cover(values, row_km2, *next(extracted), size) if is_present else None


def _extract(polygons: Geometries, shape: tuple[int, int]) -> Iterator[tuple[np.ndarray, Floats]]:
    """Yield the numbers of the cells under each polygon, and the fraction covered of each."""
    exactextract = optional("exactextract")
    height, width = shape
    cells = np.arange(height * width, dtype=np.int32).reshape(shape)
    source = exactextract.raster.NumPyRasterSource(cells, 0, -height, width, 0)
    upright = shapely.transform(polygons, lambda places: places * (1, -1))

    class Shape(exactextract.feature.JSONFeature):  # type: ignore[name-defined]
        def geometry(self) -> bytes:
            return self.feature["wkb"]

    class Shapes(exactextract.feature.JSONFeatureSource):  # type: ignore[name-defined]
        def __iter__(self) -> Iterator[Any]:
            return map(Shape, self.src)

    shapes = Shapes([{"wkb": wkb} for wkb in shapely.to_wkb(upright)])
    for feature in exactextract.exact_extract(source, shapes, ["values", "coverage"]):
        found = feature["properties"]
        yield np.asarray(found["values"], np.int64), np.asarray(found["coverage"], float)


def _cover(
    values: Floats, row_km2: Floats, cells: np.ndarray, fractions: Floats, size: float
) -> Cover | None:
    found = values.ravel()[cells]
    has_data = ~np.isnan(found)
    kept = has_data & (fractions > _GRAZED * min(size, 1))
    if not kept.any():
        return None
    areas = fractions * row_km2[cells // values.shape[1]]
    on_grid = min(fractions.sum() / size, 1)
    share = on_grid * areas[has_data].sum() / areas.sum()
    return Cover(found[kept], fractions[kept], areas[kept], share)
