"""What drains into a reach, and where its channel runs on a grid."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely

from indexing.arrays import NONE, Bools, Floats
from indexing.grids.cells import cells_within, flatten
from indexing.grids.channel import Channel, Inflow, find_channel, nearest
from indexing.grids.flow import accumulate, downstream_cells
from watershed.core.errors import ConflictError
from watershed.queries.grids.patch import Patch
from watershed.queries.reaches import COLUMNS, Paths, ReachRecord
from watershed.runtime import sql

_SAME_PLACE_CELLS = 1.5


class Shapes(NamedTuple):
    """A reach's geometry as WKB."""

    catchment: bytes | None
    flowline: bytes | None
    catchment_km2: float


class ReachWithInflows(NamedTuple):
    """A reach's own shapes, and the reaches that drain straight into it with theirs."""

    own: Shapes
    inflows: list[ReachRecord]
    inflow_shapes: list[Shapes]


def read_with_inflows(reach: ReachRecord, paths: Paths) -> ReachWithInflows:
    with_minor = bool(reach.side_roots) and paths == "all"
    parameters = [reach.key, reach.depth + 1, reach.key, reach.last] + [reach.key] * with_minor
    rows = sql.fetch(_reach_and_inflows(with_minor), parameters)
    shapes = {row[1]: Shapes._make(row[-3:]) for row in rows}
    if reach.key not in shapes:
        raise ConflictError("The network was removed meanwhile. Ask again.")
    inflows = [ReachRecord._make(row[:-3]) for row in rows if row[1] != reach.key]
    return ReachWithInflows(shapes[reach.key], inflows, [shapes[inflow.key] for inflow in inflows])


def derived_channel(patch: Patch, inflows: Sequence[ReachRecord]) -> Channel:
    """A derived reach begins at its confluence, so every inflow is above all of its stream."""
    return Channel(
        downstream_cells(patch.directions),
        patch.inside,
        patch.is_stream & patch.inside,
        np.full(len(inflows), NONE),
        np.ones(len(inflows), dtype=bool),
    )


def mapped_channel(patch: Patch, own: Shapes, shapes: Sequence[Shapes]) -> Channel:
    """Match a reach from a map, and its inflows' `shapes`, to the grid's flow."""
    downstream = downstream_cells(patch.directions)
    inside = patch.inside & patch.has_data
    line = patch.place(shapely.from_wkb(own.flowline)) if own.flowline else None
    junctions = [_junction(patch, line, inflow.flowline) for inflow in shapes]
    head = None
    if line is not None:
        # Lines are drawn in either direction. The head is where inflows meet it, or else the end
        # farther from where the catchment drains.
        ends = shapely.get_coordinates(line)[[0, -1]]
        met = [end for end in ends if any(_is_at(end, junction) for junction in junctions)]
        way_out = patch.centre(int((accumulate(downstream, inside) * inside).argmax()))
        head = max(met or ends, key=lambda end: math.dist(end, way_out))

    def cell_near(place: Floats | None) -> int | None:
        return None if place is None else nearest(patch.metres_from(place), inside)

    described = [
        Inflow(*_cells_of(patch, inflow.catchment), cell_near(junction), _is_at(head, junction))
        for inflow, junction in zip(shapes, junctions, strict=True)
    ]
    upstream = patch.grid.read_upstream(patch.window).ravel()
    return find_channel(downstream, inside, upstream, described, cell_near(head))


def _junction(patch: Patch, line: shapely.Geometry | None, inflow: bytes | None) -> Floats | None:
    if line is None or inflow is None:
        return None
    gap = shapely.shortest_line(line, patch.place(shapely.from_wkb(inflow)))
    return shapely.get_coordinates(gap)[0]


def _is_at(place: Floats | None, other: Floats | None) -> bool:
    return place is not None and other is not None and math.dist(place, other) <= _SAME_PLACE_CELLS


def _cells_of(patch: Patch, catchment: bytes | None) -> tuple[Bools | None, float]:
    """Return a catchment's cells within the window, and its whole size in cells."""
    if catchment is None:
        return None, 0.0
    placed = patch.place(shapely.from_wkb(catchment))
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(placed))]
    return cells_within(*flatten(rings), patch.frame.shape).ravel(), placed.area


@cache
def _reach_and_inflows(with_minor: bool) -> str:
    """The main inflows are one deeper within the subtree: the pieces' index on depth finds them."""
    keys = (
        "SELECT CAST(%s AS bigint) AS key UNION ALL SELECT p.key FROM watershed_levelcatchment p"
        " WHERE p.depth = %s AND p.key BETWEEN %s AND %s"
    )
    if with_minor:
        keys += " UNION ALL SELECT m.source_id FROM watershed_minorlink m WHERE m.target_id = %s"
    return (
        f"SELECT {COLUMNS}, {sql.wkb('r.catchment')}, {sql.wkb('r.flowline')}, r.catchment_km2"
        f" FROM ({keys}) AS g {sql.lateral_join('watershed_reach', 'r', 'r.key = g.key')}"
        f" {sql.lateral_join('watershed_riversystem', 's', 's.id = r.system_id')}"
    )
