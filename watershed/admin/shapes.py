"""What the admin's maps draw."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import orjson
import shapely
from django.urls import reverse

from indexing.levels import tiling_depths
from watershed.admin.display import address
from watershed.admin.networks import live
from watershed.models import Network, Reach
from watershed.queries.reaches import Paths
from watershed.queries.snapshot import open_network
from watershed.queries.watersheds import delineate
from watershed.runtime import sql

Shape: TypeAlias = shapely.Geometry | None
Drawing = dict[str, list[Shape]]
"""Shapes by their role on the map: `area`, `own` or `line`."""

MAX_VERTICES = 50_000
MAX_PIECES = 500
_DETAIL = 5000
"""A drawing with too many vertices keeps what is larger than its width over this."""


def map_settings(network: Network, shapes: str | None = None) -> dict[str, Any] | None:
    """Return what map.js needs, or None for a network with no shapes."""
    if not (bounds := live(network).summary["bounds"]):
        return None
    west, south, east, north = bounds
    return {
        "bounds": [west, south, east + 360 * (east < west), north],
        "network": reverse("network", args=[network.name]),
        "shapes": shapes,
        "find": address("reach_find", network=network.name),
    }


def watershed(network: Network, reach: Reach, paths: Paths) -> Shape:
    outline = delineate(open_network(network.name), reach.reach_id, paths).outline
    return outline.to_shapely() if outline else None


def catchment(reach: Reach) -> Shape:
    return _read("watershed_reach", "catchment", [reach.key])[0]


def line(reach: Reach) -> Shape:
    return _read("watershed_reach", "flowline", [reach.key])[0]


def pieces(keys: Sequence[int]) -> list[Shape]:
    return _read("watershed_levelcatchment", "geometry", keys) if keys else []


def other_pieces(network: Network, reach: Reach) -> list[Shape]:
    """Return the rest of a reach's tiling, or its whole watershed if that is too many to draw."""
    if reach.piece_count > MAX_PIECES:
        return [watershed(network, reach, "main")]
    return pieces([key for key in tiling_keys(network, reach) if key != reach.key])


def tiling_keys(network: Network, reach: Reach) -> list[int]:
    """Return the keys of the pieces that tile a reach's watershed by main paths."""
    depths = tiling_depths(reach.depth, reach.deepest, live(network).base)
    run = sql.lateral_join(
        "watershed_levelcatchment", "p", "p.depth = g.depth AND p.key BETWEEN %s AND %s"
    )
    parameters = [*sql.rows([(depth,) for depth in depths]), reach.key, reach.last]
    found = sql.fetch(f"SELECT p.key FROM {sql.values_table('g', depth='int')} {run}", parameters)
    return [key for (key,) in found]


def as_geojson(drawing: Drawing, wraps: bool) -> bytes:
    roles = [role for role, shapes in drawing.items() for shape in shapes if shape]
    shapes = np.array([shape for shapes in drawing.values() for shape in shapes if shape], object)
    if wraps:  # Keep the two sides of the antimeridian together.
        shapes = shapely.transform(shapes, lambda xy: xy + np.outer(xy[:, 0] < 0, (360, 0)))
    bounds = shapely.total_bounds(shapes).tolist() if roles else None
    if bounds and shapely.get_num_coordinates(shapes).sum() > MAX_VERTICES:
        # The page's own shape may be a speck beside its watershed, and keeps its detail.
        boxes = np.where(np.array(roles)[:, None] == "area", bounds, shapely.bounds(shapes))
        tolerance = (boxes[:, 2:] - boxes[:, :2]).max(axis=1) / _DETAIL
        shapes = shapely.simplify(shapes, tolerance, preserve_topology=False)
    features = [
        {"type": "Feature", "properties": {"role": role}, "geometry": orjson.Fragment(geometry)}
        for role, shape, geometry in zip(roles, shapes, shapely.to_geojson(shapes), strict=True)
        if not shape.is_empty
    ]
    extent = {"bbox": bounds} if bounds else {}
    return orjson.dumps({"type": "FeatureCollection", **extent, "features": features})


def _read(table: str, column: str, keys: Sequence[int]) -> list[Shape]:
    statement = f"SELECT {sql.wkb(f't.{column}')} FROM {sql.at_keys(table, 't')}"
    rows = sql.fetch(statement, sql.rows([(key,) for key in keys]))
    return list(shapely.from_wkb([blob for (blob,) in rows]))
