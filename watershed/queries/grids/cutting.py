"""Turn the cells above a point into a part of their catchment, and join it to the land above."""

import logging
from itertools import accumulate

import numpy as np
import shapely

from indexing.arrays import Bools, Floats
from indexing.grids.cells import outline_cells, walk_edges
from indexing.grids.join import join_outlines
from indexing.outline import Outline
from indexing.rings import StitchError
from watershed.queries.grids.patch import Patch
from watershed.runtime import metrics

logger = logging.getLogger(__name__)

TOUCHING = 1e-10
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

    ends = accumulate(map(len, rings))
    placed = [points[end - len(ring) : end] for ring, end in zip(rings, ends, strict=True)]
    step = 1 if _is_counter_clockwise(placed[0]) else -1
    oriented = (np.ascontiguousarray(ring[::step]) for ring in placed)
    return Outline([[next(oriented) for _ in polygon] for polygon in polygons])


def join(
    upstream: Outline | None, cut: Outline | None, *, exact: bool
) -> tuple[Outline | None, bool]:
    """Return the two as one, and whether that took a general union.

    `exact` says that they have the same vertices along their common border.
    """
    if upstream is None or cut is None:
        return upstream or cut, False
    if exact:
        try:
            return join_outlines(upstream, cut), False
        except StitchError:
            logger.warning("A cut did not join the land above it; using a union")
            metrics.count("fallback_unions")
    parts = shapely.make_valid([upstream.to_shapely(), cut.to_shapely()], method="structure")
    return Outline.from_shapely(shapely.union_all(parts, grid_size=TOUCHING)), True


def _is_counter_clockwise(ring: Floats) -> bool:
    x, y = (ring - ring[0]).T
    return bool(x[:-1] @ y[1:] > x[1:] @ y[:-1])
