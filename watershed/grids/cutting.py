"""Turn the cells above a point into a part of their catchment, and join it to the land above."""

import logging

import numpy as np
import shapely

from indexing.arrays import Bools, Floats
from indexing.grids.cells import outline_cells, walk_edges
from indexing.grids.join import join_outlines
from indexing.outline import Outline
from indexing.rings import StitchError
from watershed import metrics
from watershed.grids.patch import Patch

logger = logging.getLogger(__name__)

_OVERHANG = 0.001
"""In cells. It joins cells that meet at a corner, and keeps the cut off the mapped borders."""
_TOUCHING = 1e-10
"""In degrees."""


def cut_exactly(patch: Patch, above: Bools) -> Outline:
    """Outline cells of a catchment that is made of cells, with its very vertices on its border."""
    assert patch.corners is not None
    rows, columns = patch.frame.shape
    is_vertex = np.zeros((rows + 1, columns + 1), dtype=bool)
    is_vertex[patch.corners[:, 1], patch.corners[:, 0]] = True
    polygons = outline_cells(above.reshape(rows, columns), is_vertex)

    passed, edge, along = walk_edges(patch.corners, patch.edges)
    border = np.full((rows + 1, columns + 1, 2), np.nan)
    start = patch.points[edge]
    border[passed[:, 1], passed[:, 0]] = start + along[:, None] * (patch.points[edge + 1] - start)
    rings = [ring for polygon in polygons for ring in polygon]
    places = np.concatenate(rings)
    column, row = places.astype(np.int64).T
    on_border = border[row, column]
    points = np.where(np.isnan(on_border), patch.to_lonlat(places), on_border)

    ends = np.cumsum([len(ring) for ring in rings]).tolist()
    placed = [points[end - len(ring) : end] for ring, end in zip(rings, ends, strict=True)]
    step = 1 if _is_counter_clockwise(placed[0]) else -1
    oriented = (np.ascontiguousarray(ring[::step]) for ring in placed)
    return Outline([[next(oriented) for _ in polygon] for polygon in polygons])


def land_around(patch: Patch, above: Bools, known: Bools) -> shapely.Geometry:
    """Return the land that is nearer to the cells above than to the other `known` cells.

    It overruns the catchment, so that no sliver is left along a border that is not the grid's.
    """
    # Imported here because scipy is slow to load.
    from scipy.ndimage import distance_transform_edt

    shape = patch.frame.shape
    to_above, to_rest = (
        distance_transform_edt(~cells.reshape(shape)) if cells.any() else np.full(shape, np.inf)
        for cells in (above, known & ~above)
    )
    cells = Outline(outline_cells(to_above < to_rest)).to_shapely()
    grown = shapely.segmentize(cells.buffer(_OVERHANG, join_style="mitre"), 16)
    return shapely.transform(grown, patch.to_lonlat)


def cut_by_overlay(
    catchment: shapely.Geometry, land: shapely.Geometry, anchors: list[shapely.Geometry]
) -> Outline | None:
    """Return the catchment's part of the land, less scraps that are joined to no anchor.

    The first anchor is the point, and keeps the part nearest to it.
    """
    cut = Outline.from_shapely(catchment.intersection(land))
    if cut is None or len(cut.polygons) == 1:
        return cut
    parts = shapely.get_parts(cut.to_shapely())
    kept = np.arange(len(parts)) == shapely.distance(parts, anchors[0]).argmin()
    reached = [*anchors[1:], *parts[kept]]
    while reached:
        joined = ~kept & shapely.dwithin(parts, reached.pop(), _TOUCHING)
        kept |= joined
        reached += parts[joined].tolist()
    return Outline([cut.polygons[number] for number in np.flatnonzero(kept)])


def holes_within(outline: Outline, catchment: shapely.Geometry) -> list[shapely.Geometry]:
    """Return the outline's holes that are the catchment's own land, slightly enlarged."""
    west, south, east, north = catchment.bounds
    holes = [
        shapely.polygons(ring)
        for polygon in outline.polygons
        for ring in polygon[1:]
        if west - _TOUCHING <= ring[0, 0] <= east + _TOUCHING
        and south - _TOUCHING <= ring[0, 1] <= north + _TOUCHING
    ]
    return [
        hole.buffer(10 * _TOUCHING, join_style="mitre")
        for hole in holes
        if hole.difference(catchment).area <= _TOUCHING * hole.length
    ]


def join(
    upstream: Outline | None, cut: Outline | None, *, shares_vertices: bool
) -> tuple[Outline | None, bool]:
    """Return the two as one, and whether that took a general union."""
    if upstream is None or cut is None:
        return upstream or cut, False
    if shares_vertices:
        try:
            return join_outlines(upstream, cut), False
        except StitchError:
            logger.warning("A cut did not join the land above it; using a union")
            metrics.count("fallback_unions")
    parts = shapely.make_valid([upstream.to_shapely(), cut.to_shapely()], method="structure")
    return Outline.from_shapely(shapely.union_all(parts, grid_size=_TOUCHING)), True


def _is_counter_clockwise(ring: Floats) -> bool:
    x, y = (ring - ring[0]).T
    return bool(x[:-1] @ y[1:] > x[1:] @ y[:-1])
