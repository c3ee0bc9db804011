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
from watershed import sql
from watershed.errors import ConflictError
from watershed.grids.patch import Patch
from watershed.queries.reaches import COLUMNS, Paths, ReachRecord

_SAME_PLACE_CELLS = 1.5


class Shapes(NamedTuple):
    """A reach's geometry as WKB."""

    catchment: bytes | None
    flowline: bytes | None
    catchment_km2: float


def read_shapes(reaches: Sequence[ReachRecord]) -> list[Shapes]:
    rows = sql.fetch(_shapes(), sql.rows([(reach.key,) for reach in reaches])) if reaches else []
    if len(rows) < len(reaches):
        raise ConflictError("The network was removed meanwhile. Ask again.")
    found = {row[0]: Shapes._make(row[1:]) for row in rows}
    return [found[reach.key] for reach in reaches]


def read_inflows(reach: ReachRecord, paths: Paths) -> list[ReachRecord]:
    """Return the reaches that drain straight into one."""
    rows = []
    if reach.last > reach.key:
        rows += sql.fetch(_main_inflows(), [reach.depth + 1, reach.key, reach.last])
    if reach.side_roots and paths == "all":
        rows += sql.fetch(_minor_inflows(), [reach.key])
    return [ReachRecord._make(row) for row in rows]


def derived_channel(patch: Patch, inflows: Sequence[ReachRecord]) -> Channel:
    """A derived reach begins at its confluence, so every inflow is above all of its stream."""
    return Channel(
        downstream_cells(patch.directions),
        patch.inside,
        patch.is_stream & patch.inside,
        np.full(len(inflows), NONE),
        np.ones(len(inflows), dtype=bool),
    )


def mapped_channel(patch: Patch, own: Shapes, inflows: Sequence[ReachRecord]) -> Channel:
    """Match a reach from a map, and its inflows, to the grid's flow."""
    downstream = downstream_cells(patch.directions)
    inside = patch.inside & patch.has_data
    shapes = read_shapes(inflows)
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
def _shapes() -> str:
    shapes = f"{sql.wkb('r.catchment')}, {sql.wkb('r.flowline')}"
    return f"SELECT r.key, {shapes}, r.catchment_km2 FROM {sql.at_keys('watershed_reach', 'r')}"


@cache
def _records(key: str) -> str:
    reach = sql.each("watershed_reach", "r", f"r.key = {key}")
    return f"{reach} {sql.each('watershed_riversystem', 's', 's.id = r.system_id')}"


@cache
def _main_inflows() -> str:
    """Select the reaches one deeper within a subtree, through the pieces' index on depth."""
    return (
        f"SELECT {COLUMNS} FROM watershed_levelcatchment p {_records('p.key')}"
        " WHERE p.depth = %s AND p.key BETWEEN %s AND %s"
    )


@cache
def _minor_inflows() -> str:
    return (
        f"SELECT {COLUMNS} FROM watershed_minorlink m {_records('m.source_id')}"
        " WHERE m.target_id = %s"
    )
