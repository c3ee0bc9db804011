"""A watershed cut at a point: its own catchment by the grid, and the rest from the index."""

from collections.abc import Sequence
from functools import cache, partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import shapely

from indexing.arrays import Floats, offsets_of
from indexing.edges import Rings
from indexing.geodesy import WGS84, areas_km2, split_at_antimeridian
from indexing.grids.channel import Areas, Channel, nearest
from indexing.outline import Outline
from indexing.statistics import ADDED, combine
from watershed.core.errors import RefusedError
from watershed.formats.rasters.frame import near_longitude
from watershed.queries.accumulations import read_own_statistics, read_statistics
from watershed.queries.grids import cutting
from watershed.queries.grids.channels import derived_channel, mapped_channel, read_with_inflows
from watershed.queries.grids.mapped import Joined, MappedCut
from watershed.queries.grids.patch import Patch
from watershed.queries.grids.store import require_grid
from watershed.queries.reaches import Paths, ReachRecord, upstream_subtrees
from watershed.queries.snapshot import Attribute, Snapshot
from watershed.queries.watersheds import Watershed, watershed_of

HILLSIDE = (
    "The point is on a hillside, off the grid's channel, so only the hillside drains to it. "
    "Give an expected area to have it moved to the channel."
)
TOO_SMALL = "The reach has no catchment large enough to cut, so this is its whole watershed."


class Split(NamedTuple):
    watershed: Watershed
    reach: ReachRecord
    paths: Paths
    inflows: list[ReachRecord]
    """Those that lie above the point, with all that is above them."""
    cut: Outline | None
    """The part of the reach's own catchment that lies above the point."""
    cut_km2: float
    share: float
    lon: float
    lat: float
    moved_m: float
    on_channel: bool
    note: str | None

    def properties(self) -> dict[str, Any]:
        return {
            "split": True,
            "on_channel": self.on_channel,
            "catchment_share": self.share,
            "split_lon": self.lon,
            "split_lat": self.lat,
            "split_moved_m": self.moved_m,
            "split_note": self.note,
        }

    def statistics(self, attributes: Sequence[Attribute]) -> Floats:
        """Return (ROWS, attributes) statistics, in which the cut catchment counts by its share."""
        keys = [subtree.first for subtree in upstream_subtrees(self.inflows, self.paths)]
        whole_km2 = self.cut_km2 / self.share if self.share else 0.0
        own = read_own_statistics([self.reach.key], attributes, np.array([whole_km2]))
        own[:, ADDED] *= self.share
        return combine(np.concatenate([read_statistics(keys, attributes), own]))


def split_watershed(
    snapshot: Snapshot,
    reach: ReachRecord,
    lon: float,
    lat: float,
    paths: Paths = "all",
    *,
    to_channel: bool = False,
    area_km2: float | None = None,
    radius_m: float = 500,
) -> Split:
    """Return the part of a reach's watershed that drains to a point in its catchment.

    With `to_channel` or an expected area, the point is first moved to the grid's channel.
    """
    grids = require_grid(snapshot)
    own, inflows, shapes = read_with_inflows(reach, paths)
    catchment = _continuous(own.catchment, reach) if own.catchment else None

    def whole(place: tuple[float, float, float], on_channel: bool, note: str | None) -> Split:
        cut = _within_180(catchment, reach)
        watershed = watershed_of(snapshot, [reach], paths)
        return Split(
            watershed, reach, paths, inflows, cut, own.catchment_km2, 1.0, *place, on_channel, note
        )

    if catchment is None:
        return whole((lon, lat, 0.0), True, TOO_SMALL)
    patch = Patch.find(grids, catchment)
    if patch is None:
        raise RefusedError(
            f"The grid of {snapshot.name!r} does not cover the catchment of reach "
            f"{reach.reach_id!r}. Attach one that does with load_grid, or ask without the split.",
            code="outside_grid",
        )
    exact = patch.corners is not None
    if not (patch.inside & patch.has_data).any():
        return whole((lon, lat, 0.0), True, TOO_SMALL)
    channel = derived_channel(patch, inflows) if exact else mapped_channel(patch, own, shapes)

    areas = None
    if area_km2 is not None:
        inflow_km2 = [sum(t.area_km2 for t in upstream_subtrees([r], paths)) for r in inflows]
        areas = Areas(area_km2, own.catchment_km2 / patch.inside.sum(), np.array(inflow_km2))
    cell, place = _choose_cell(patch, channel, catchment, lon, lat, to_channel, areas, radius_m)
    above, is_above = channel.above(cell)
    on_channel = bool(channel.cells[cell])
    note = None if on_channel else HILLSIDE
    # Cells that the grid sends out of a mapped catchment go with their neighbours that stay.
    known = above | (channel.fed_by() if on_channel and not exact else channel.inside)
    if is_above.all() and not (known & ~above).any():
        return whole(place, on_channel, note)

    inflows = list(compress(inflows, is_above))
    together = (
        len(inflows) > 1 and is_above.all() and not any(r.side_roots for r in [reach, *inflows])
    )
    roots = [_as_one(reach, inflows)] if together else inflows
    if exact:
        exact_cut = cache(partial(cutting.cut_exactly, patch, above))
        upstream = watershed_of(snapshot, roots, paths, meanwhile=exact_cut)
        cut, outline, by_union = _join(upstream, reach, exact_cut())
    else:
        upstream = watershed_of(snapshot, roots, paths)
        join = partial(_join, upstream, reach)
        mapped = MappedCut(patch, catchment.to_shapely(), cell, upstream.outline, join)
        cut, outline, by_union = mapped.cut(above, known)
    cut_km2 = min(_area_km2(cut), own.catchment_km2) if cut else 0.0
    watershed = Watershed(
        outline,
        (upstream.area_km2 or 0) + cut_km2 or None,
        upstream.reach_count + 1,
        upstream.pieces + 1,
        by_union or upstream.by_union,
    )
    share = cut_km2 / own.catchment_km2
    cut = _within_180(cut, reach)
    return Split(watershed, reach, paths, inflows, cut, cut_km2, share, *place, on_channel, note)


def _choose_cell(
    patch: Patch,
    channel: Channel,
    catchment: Outline,
    lon: float,
    lat: float,
    to_channel: bool,
    areas: Areas | None,
    radius_m: float,
) -> tuple[int, tuple[float, float, float]]:
    """Return the cell to cut at, and the point's longitude, latitude and distance moved."""
    point = near_longitude(np.array([(lon, lat)], dtype=float), patch.points[0, 0])
    [place] = patch.frame.from_lonlat(point)
    own = cell = patch.cell_at(place)
    if cell is not None and not channel.inside[cell]:
        # A mapped border runs through cells, so the point can be inside while its cell is not.
        is_inside = patch.corners is None and shapely.intersects_xy(
            catchment.to_shapely(), *point[0]
        )
        cell = cell if is_inside and patch.has_data[cell] else None
    if to_channel or areas:
        snapped = channel.snap(patch.metres_from(place), radius_m, areas)
        cell = cell if snapped is None else snapped
    if cell is None:
        cell = nearest(patch.metres_from(place), channel.inside)
        assert cell is not None
    if cell == own:
        return cell, (lon, lat, 0.0)
    [(x, y)] = near_longitude(patch.to_lonlat(patch.centre(cell)[None]), 0).tolist()
    return cell, (x, y, WGS84.inv(lon, lat, x, y)[2])


def _as_one(reach: ReachRecord, inflows: list[ReachRecord]) -> ReachRecord:
    """All of a reach's inflows have one depth and one run of keys, which is quicker to stitch."""
    return reach._replace(
        key=reach.key + 1,
        depth=reach.depth + 1,
        piece_count=sum([inflow.piece_count for inflow in inflows]),
        main_km2=sum([inflow.main_km2 for inflow in inflows]),
    )


def _join(upstream: Watershed, reach: ReachRecord, cut: Outline | None) -> Joined:
    exact = not (reach.wraps or reach.suspect or upstream.by_union)
    return Joined(cut, *cutting.join(upstream.outline, _within_180(cut, reach), exact=exact))


def _continuous(wkb: bytes, reach: ReachRecord) -> Outline:
    """Read a catchment, in one piece if it crosses the antimeridian, and valid."""
    if not (reach.wraps or reach.suspect):
        return Outline.from_wkb(wkb)
    middle = 180 if reach.wraps else 0
    shape = shapely.transform(shapely.from_wkb(wkb), lambda points: near_longitude(points, middle))
    valid = Outline.from_shapely(shapely.make_valid(shape, method="structure"))
    return valid or Outline.from_wkb(wkb)


def _within_180(outline: Outline | None, reach: ReachRecord) -> Outline | None:
    if outline is None or not reach.wraps:
        return outline
    return Outline.from_shapely(split_at_antimeridian(outline.to_shapely()))


def _area_km2(outline: Outline) -> float:
    rings = [ring for polygon in outline.polygons for ring in polygon]
    ring_offsets = offsets_of(np.array([len(ring) for ring in rings]))
    one_part = np.array([0, len(rings)])
    return float(
        areas_km2(Rings(np.concatenate(rings), ring_offsets, one_part, np.array([0, 1])))[0]
    )
