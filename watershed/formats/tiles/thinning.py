"""What each zoom shows.

A river system has a detail zoom, the first at which a tile of it is small enough to hold every
reach as it was loaded. Each zoom before that has an overview of its own.
"""

from collections.abc import Iterator

import numpy as np
import shapely

from indexing.arrays import Bools, Floats, Geometries, Ints, offsets_of, owners_of, starts_of_runs
from watershed.formats.tiles.blocks import Places
from watershed.formats.tiles.fitting import clip
from watershed.formats.tiles.grid import BUFFER, WORLD, pixel, pixel_km2
from watershed.formats.tiles.shapes import Shapes

TILE_REACHES = 500
TILE_VERTICES = 24_000
"""What a full tile of catchments may hold, on average."""
RIVER_PIXELS = 80
"""An overview has the rivers that drain this many pixels of land, measured at the equator."""
BASIN_PIXELS = 8
RUN_PIXELS = 20
"""An overview joins reaches into runs of about this length."""
SPACING_PIXELS = 1.5
TOLERANCE_PIXELS = 0.4
DEEPEST_DETAIL = 18
SMALL_SYSTEM_DETAIL = 14
"""A system that fits in one tile is drawn whole from this zoom, however small its reaches."""


def first_zooms(reaches: Ints, vertices: Floats | Ints, area: Floats | Ints) -> tuple[Ints, Ints]:
    """Return each system's first zoom with catchments, and its detail zoom.

    `area` is in the world's units.
    """

    def first_with(tiles: Floats) -> Ints:
        zoom = np.ceil(np.log2(np.maximum(tiles * WORLD**2 / np.maximum(area, 1), 1)) / 2)
        deepest = np.where(tiles <= 1, SMALL_SYSTEM_DETAIL, DEEPEST_DETAIL)
        return np.minimum(zoom, deepest).astype(np.int64)

    tiles = reaches / TILE_REACHES
    return first_with(tiles), first_with(np.maximum(tiles, vertices / TILE_VERTICES))


def least_river_km2(zoom: int) -> float:
    return RIVER_PIXELS * pixel_km2(zoom)


def spacing(zoom: int) -> int:
    return round(SPACING_PIXELS * pixel(zoom))


def join_runs(lines: Shapes, continues: Bools, zoom: int) -> tuple[Ints, Shapes]:
    """Join lines into runs; return each run's last line, and the runs.

    The lines go downstream, and `continues` marks those that carry on from the one before.
    """
    low, high = lines.bounds()
    along = np.cumsum(np.hypot(*(high - low).T)) // (RUN_PIXELS * pixel(zoom))
    leaps = np.zeros(len(lines), dtype=bool)  # From one end of the world to the other.
    leaps[1:] = np.abs(np.diff(low[:, 0])) > WORLD // 2
    firsts = np.flatnonzero(~continues | starts_of_runs(along) | leaps)
    first_paths = lines.shape_offsets[firsts]

    starts = lines.path_offsets[:-1]
    gaps = np.abs(lines.points[starts] - lines.points[starts - 1]).max(axis=1)
    opens = gaps > pixel(zoom)
    opens[first_paths] = True
    runs = Shapes.of_lines(
        lines.points,
        np.append(starts[opens], len(lines.points)),
        offsets_of(opens)[np.append(first_paths, len(opens))],
    )
    return np.append(firsts[1:], len(lines)) - 1, runs.thin(spacing(zoom))


def cut_to_cells(polygons: Geometries, zoom: int) -> tuple[Shapes, Ints, Places]:
    """Cut polygons into the tiles of a zoom; return the parts, their polygons and their cells."""
    found = [
        (number, *cut)
        for number, polygon in enumerate(polygons)
        for turn in range(-1, 2)
        for cut in _quarter(polygon, 0, turn, 0, zoom)
    ]
    parts = np.array([part for *_, part in found], dtype=object)
    owner, column, row = np.array([cut[:3] for cut in found], dtype=np.int64).reshape(-1, 3).T
    shapes = Shapes.of(parts)
    kept = np.unique(owners_of(shapes.shape_offsets))
    places = Places(np.arange(len(kept)), np.full(len(kept), zoom), column[kept], row[kept])
    return shapes.take(kept), owner[kept], places


def _quarter(
    polygon: shapely.Geometry, level: int, column: int, row: int, zoom: int
) -> Iterator[tuple[int, int, shapely.Geometry]]:
    side, margin = WORLD >> level, BUFFER * (WORLD >> zoom)
    x, y = column * side, row * side
    box = (x - margin, y - margin, x + side + margin, y + side + margin)
    west, north, east, south = polygon.bounds
    if east <= box[0] or south <= box[1] or west >= box[2] or north >= box[3]:
        return
    if west < box[0] or north < box[1] or east > box[2] or south > box[3]:
        polygon = clip(polygon, box)
    if polygon.is_empty:
        return
    if level == zoom:
        yield column, row, polygon
        return
    for right, down in ((0, 0), (1, 0), (0, 1), (1, 1)):
        yield from _quarter(polygon, level + 1, 2 * column + right, 2 * row + down, zoom)
