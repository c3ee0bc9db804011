"""What the admin's maps draw."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import shapely
from django.urls import reverse

from indexing.levels import tiling_depths
from watershed.admin.display import address, live
from watershed.formats.exports.geojson import collection, feature, to_json
from watershed.models import LevelCatchment, Network, Reach
from watershed.queries.reaches import Paths
from watershed.queries.snapshot import open_network
from watershed.queries.watersheds import delineate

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
    return shapely.from_wkb(Reach.objects.filter(pk=reach.key).shapes("catchment")[0])


def line(reach: Reach) -> Shape:
    return shapely.from_wkb(Reach.objects.filter(pk=reach.key).shapes("flowline")[0])


def pieces(keys: Sequence[int]) -> list[Shape]:
    return list(shapely.from_wkb(LevelCatchment.objects.filter(pk__in=keys).shapes("geometry")))


def other_pieces(network: Network, reach: Reach) -> list[Shape]:
    """Return the rest of a reach's tiling, or its whole watershed if that is too many to draw."""
    if reach.piece_count > MAX_PIECES:
        return [watershed(network, reach, "main")]
    return pieces([key for key in tiling_keys(network, reach) if key != reach.key])


def tiling_keys(network: Network, reach: Reach) -> list[int]:
    """Return the keys of the pieces that tile a reach's watershed by main paths."""
    depths = tiling_depths(reach.depth, reach.deepest, live(network).base)
    tiling = LevelCatchment.objects.filter(depth__in=depths).in_ranges([(reach.key, reach.last)])
    return list(tiling.values_list("pk", flat=True))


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
    drawn = zip(roles, shapes, strict=True)
    features = [feature(shape, {"role": role}) for role, shape in drawn if not shape.is_empty]
    return to_json(collection(features, **({"bbox": bounds} if bounds else {})))
