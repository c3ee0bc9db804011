"""Fit stored features to one tile: its coordinates, its edges and its size."""

import numpy as np
import shapely

from indexing.arrays import Bools, Geometries, Ints
from watershed.formats.tiles import mvt
from watershed.formats.tiles.features import Features
from watershed.formats.tiles.grid import BUFFER, EXTENT, WORLD_BITS
from watershed.formats.tiles.shapes import Shapes, lengths_of

MAX_BYTES = 490_000
_FEATURE_BYTES, _PATH_BYTES, _POINT_BYTES = 24, 4, 4  # The most that each takes when encoded.
_OVERHANG = EXTENT // 2
"""A shape that runs further past the tile is cut. Renderers keep coordinates in 16 bits."""


def fit(features: Features, zoom: int, corner: Ints) -> Features:
    """Return features in the coordinates of the tile whose corner in the world is given."""
    scale = WORLD_BITS - zoom - (EXTENT.bit_length() - 1)
    points = features.shapes.points - corner
    points = (points + (1 << scale - 1)) >> scale if scale > 0 else points << -scale
    features = features.drawn_as(features.shapes.moved_to(points).tidy()).not_empty()
    return _heaviest(_mend_edges(features)) if len(features) else features


def clip(geometries: Geometries, box: tuple[float, float, float, float]) -> Geometries:
    """Cut valid geometries to a box."""
    try:
        return shapely.clip_by_rect(geometries, *box)
    except shapely.errors.GEOSException:  # The quick way fails where a ring only grazes the box.
        return shapely.intersection(shapely.make_valid(geometries), shapely.box(*box))


def _mend_edges(features: Features) -> Features:
    """Cut what overhangs, and make valid the polygons that a reader will cut at the edge."""
    shapes = features.shapes
    low, high = shapes.bounds()
    beyond = np.maximum(-low.min(axis=1), high.max(axis=1) - EXTENT)
    closed = shapes.closed
    rows = np.flatnonzero(beyond > np.where(closed, 0, _OVERHANG))
    if not len(rows):
        return features
    geometries, closed, cut = shapes.take(rows).to_shapely(), closed[rows], beyond[rows] > _OVERHANG
    changed = _make_valid(geometries) | cut
    if not changed.any():
        return features
    if cut.any():
        near, far = -BUFFER * EXTENT, (1 + BUFFER) * EXTENT
        clipped = shapely.transform(clip(geometries[cut], (near, near, far, far)), np.rint)
        _make_valid(clipped)
        geometries[cut] = clipped
    mended = Shapes.of(geometries[changed], closed[changed]).tidy()
    return features.drawn_as(shapes.replaced(rows[changed], mended)).not_empty()


def _make_valid(geometries: Geometries) -> Bools:
    """Repair in place, on whole coordinates, and say which needed it."""
    invalid = ~shapely.is_valid(geometries)
    if invalid.any():
        repaired = shapely.make_valid(geometries[invalid], method="structure", keep_collapsed=False)
        rounded = shapely.transform(repaired, np.rint)
        again = ~shapely.is_valid(rounded)
        rounded[again] = shapely.set_precision(repaired[again], 1)
        geometries[invalid] = rounded
    return invalid


def _heaviest(features: Features) -> Features:
    """Thinning goes by a system's averages, so a crowded corner of one can still be too much."""
    sizes = (
        _FEATURE_BYTES
        + _PATH_BYTES * lengths_of(features.shapes.shape_offsets)
        + _POINT_BYTES * features.shapes.point_counts
        + lengths_of(mvt.offsets_in(features.values))
    )
    if sizes.sum() <= MAX_BYTES:
        return features
    order = np.argsort(-features.weights, kind="stable")
    order = order[sizes[order] <= MAX_BYTES]
    return features.take(np.sort(order[np.cumsum(sizes[order]) <= MAX_BYTES]))
