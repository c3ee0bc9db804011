"""The live network's catchments, as a change that lays a raster over them needs them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from django.contrib.gis.db.models.functions import AsWKB

from indexing.arrays import Floats, Geometries
from watershed.core.errors import RefusedError
from watershed.core.messages import Message
from watershed.formats.rasters.frame import Frame, Window
from watershed.models import Generation, Reach
from watershed.queries.reaches import all_key_ranges
from watershed.queries.snapshot import Snapshot, open_network

CHECK_PLACE = Message(
    "Check that they belong together; if the raster's CRS is wrong, give the right one with {crs}."
)
_PAGE = 1000


class Catchments(NamedTuple):
    ids: list[str]
    km2: Floats
    shapes: Geometries


def require_catchments(generation: Generation) -> Snapshot:
    snapshot = open_network(generation.network.name)
    if not snapshot.summary["catchments"]:
        raise RefusedError(
            f"The network {snapshot.name!r} has no catchments to lay a raster over. "
            + Message("Add them with load {append}."),
            code="no_catchments",
        )
    return snapshot


def catchment_pages(snapshot: Snapshot) -> Iterator[Catchments]:
    """Yield every catchment, a page at a time, in an order that keeps neighbours together."""
    land = Reach.objects.exclude(catchment=None).order_by("key")
    columns = land.values_list("key", "reach_id", "catchment_km2", AsWKB("catchment"))
    for first, last in all_key_ranges(snapshot):
        while rows := list(columns.filter(key__range=(first, last))[:_PAGE]):
            keys, ids, km2, blobs = zip(*rows, strict=True)
            yield Catchments(list(ids), np.array(km2), shapely.from_wkb(blobs))
            first = keys[-1] + 1


def network_window(snapshot: Snapshot, frame: Frame, margin: int) -> Window | None:
    """Return the part of a grid around the catchments that are on it; None if none is."""
    extremes = []
    for page in catchment_pages(snapshot):
        corners = shapely.bounds(page.shapes)[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 2)
        places = frame.from_lonlat(corners).reshape(-1, 4, 2)
        low, high = places.min(axis=1), places.max(axis=1)
        on_grid = ((high > 0) & (low < (frame.columns, frame.rows)) & np.isfinite(high)).all(axis=1)
        if on_grid.any():
            extremes += [low[on_grid].min(axis=0), high[on_grid].max(axis=0)]
    return frame.window_around(np.array(extremes), margin) if extremes else None
