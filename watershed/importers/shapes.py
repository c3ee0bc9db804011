"""Streams a layer's shapes as flat, finite catchments and flowlines."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import shapely
from numpy.typing import NDArray

from indexing.edges import single_parts
from watershed.core.report import Report
from watershed.formats.dataset import ShapeBatch, ShapeKind
from watershed.formats.files.crs import report_crs, resolve_crs
from watershed.formats.files.layer import Layer

Shapes = NDArray[np.object_]

_KINDS: dict[int, ShapeKind] = {2: "catchment", 1: "flowline"}


def stream_shapes(
    layer: Layer, ids: pa.Array, given_crs: str | None, reverse: bool, report: Report
) -> Iterator[ShapeBatch]:
    """Yield the layer's shapes. `ids` names each row's reach, and is null for a row to skip.

    Lines are turned round if `reverse`.
    """
    start = 0
    for batch in layer.batches([]):
        names = ids.slice(start, len(batch.geometries)).to_numpy(zero_copy_only=False)
        wanted = np.not_equal(names, np.array(None))
        names = names[wanted]
        shapes = tidy_shapes(batch.geometries[wanted], names, report)
        crs = resolve_crs(layer.crs, given_crs, shapely.bounds(shapes), layer.label)
        if start == 0:
            report_crs(layer.crs, crs, given_crs is not None, layer.label, report)
        start += len(batch.geometries)
        dimensions = shapely.get_dimensions(shapes)
        if reverse:
            shapes[dimensions == 1] = [_reversed(line) for line in shapes[dimensions == 1]]
        for dimension, kind in _KINDS.items():
            if (chosen := dimensions == dimension).any():
                yield ShapeBatch(kind, crs, names[chosen].tolist(), shapes[chosen])


def tidy_shapes(shapes: Shapes, names: Shapes, report: Report) -> Shapes:
    """Return 2D, finite polygons and lines, with None for a shape of which nothing is left."""
    shapes = shapes.copy()
    with np.errstate(invalid="ignore"):
        deep = shapely.has_z(shapes) | shapely.has_m(shapes)
        report.warn("z_or_m", "Z and M values were dropped.", names[deep])
        shapes[deep] = shapely.force_2d(shapes[deep])

        mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
        mixed &= ~shapely.is_empty(shapes)
        message = "Of geometry collections, only the polygons (or else the lines) were kept."
        report.warn("geometry_collections", message, names[mixed])

        points, owners = shapely.get_coordinates(shapes, return_index=True)
        broken = np.zeros(len(shapes), dtype=bool)
        broken[owners[~_is_finite(points)]] = True
        message = "Vertices whose coordinates are not finite numbers were dropped."
        report.warn("non_finite_coordinates", message, names[broken])

    for at in np.flatnonzero(mixed | broken):
        shapes[at] = _rebuild(shapes[at])
    empty = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    report.warn("empty_geometries", "Shapes are missing, empty or unreadable.", names[empty])
    dots = ~empty & (shapely.get_dimensions(shapes) == 0)
    message = "Points are neither catchments nor flowlines, and were left out."
    report.warn("point_geometries", message, names[dots])
    shapes[empty | dots] = None
    return shapes


def _reversed(line: shapely.Geometry) -> shapely.Geometry:
    if isinstance(line, shapely.LineString):
        return line.reverse()
    return shapely.multilinestrings(shapely.reverse(shapely.get_parts(line))[::-1])


def _is_finite(points: NDArray[np.float64]) -> NDArray[np.bool_]:
    # Shapefiles write "no value" as a number near the largest float.
    return np.abs(points).max(axis=1) < 1e37


def _rebuild(shape: shapely.Geometry) -> shapely.Geometry | None:
    """Gather a shape's polygons, or else its lines, from their finite vertices."""
    parts, _ = single_parts(np.array([shape]))
    polygons, lines = [], []
    for part in parts:
        if isinstance(part, shapely.Polygon):
            shell, *holes = (_vertices(ring) for ring in shapely.get_rings(part))
            if len(np.unique(shell, axis=0)) >= 3:
                holes = [hole for hole in holes if len(np.unique(hole, axis=0)) >= 3]
                polygons.append(shapely.Polygon(shell, holes))
        elif len(line := _vertices(part)) >= 2:
            lines.append(line)
    if polygons:
        return shapely.MultiPolygon(polygons)
    return shapely.MultiLineString(lines) if lines else None


def _vertices(line: shapely.Geometry) -> NDArray[np.float64]:
    points = shapely.get_coordinates(line)
    return points[_is_finite(points)]
