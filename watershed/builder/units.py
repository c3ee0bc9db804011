"""Divide the river systems to build into units of work, and the large ones into parts.

A unit is either a batch of whole systems, built by one step, or one large system, whose parts are
consecutive runs of its labels. A part sees its own catchments and a halo of those that touch them,
so no process ever holds a large system's geometry.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from indexing.arrays import NONE, Bools, Ints, expand_ranges, offsets_of
from indexing.coverage import SLIVER_WIDTH_M
from indexing.geodesy import METRES_PER_DEGREE
from watershed.builder.layout import Layout
from watershed.builder.sources import BOUNDS

DEFAULT_PART_REACHES = 20_000
# A reach with more vertices than this counts as several, so that memory stays bounded.
VERTICES_PER_REACH = 75
BATCHES_IN_A_PART = 4


@dataclass(frozen=True)
class Unit:
    systems: Ints
    positions: Ints
    """Its reaches' positions in the layout."""
    bounds: list[int]
    """Where each part starts among those reaches, and where the last one ends."""


def divide(layout: Layout, systems: Ints) -> Iterator[Unit]:
    """Group the given systems, so that each step has about the same work."""
    part_size = int(os.environ.get("WATERSHED_PART_REACHES") or DEFAULT_PART_REACHES)
    shapes = layout.shapes
    vertices = np.bincount(
        shapes["reach"].to_numpy(), shapes["vertices"].to_numpy(), len(layout.forest)
    )
    work = np.concatenate([[0], np.cumsum(np.maximum(vertices / VERTICES_PER_REACH, 1))])
    starts, stops = layout.systems[systems], layout.systems[systems + 1]
    sizes = work[stops] - work[starts]

    large = sizes > part_size
    for at in np.flatnonzero(large):
        start, stop = starts[at], stops[at]
        marks = np.linspace(work[start], work[stop], int(np.ceil(sizes[at] / part_size)) + 1)
        cuts = np.unique([start, *np.searchsorted(work, marks[1:-1]), stop]) - start
        yield Unit(systems[at : at + 1], np.arange(start, stop), cuts.tolist())

    small = np.flatnonzero(~large)
    batch = (np.cumsum(sizes[small]) - sizes[small]) // (part_size / BATCHES_IN_A_PART)
    for members in np.split(small, np.flatnonzero(np.diff(batch)) + 1) if len(small) else ():
        positions = expand_ranges(starts[members], stops[members] - starts[members])
        yield Unit(systems[members], positions, [0, len(positions)])


def unit_tables(
    layout: Layout, unit: Unit, keys: Ints, wraps: Bools
) -> Iterator[tuple[str, pa.Table]]:
    """Yield what the unit's steps read, by name. Reaches are numbered from 0 within the unit."""
    positions, forest = unit.positions, layout.forest
    shift = positions - np.arange(len(positions))
    counts = np.diff(layout.systems)[unit.systems]
    downstream = forest.downstream[positions]
    yield (
        "tree",
        pa.table(
            {
                "key": keys[positions],
                "origin": np.repeat(offsets_of(counts)[:-1], counts),
                "last": forest.last[positions] - shift,
                "depth": forest.depth[positions],
                "downstream": np.where(downstream == NONE, NONE, downstream - shift),
                "fraction": layout.reaches["fraction"].take(positions),
                "wraps": np.repeat(wraps[unit.systems], counts),
            }
        ),
    )
    minor = _rows_of(layout, layout.minor_links, "source", unit)
    ends = {end: np.searchsorted(positions, minor[end].to_numpy()) for end in ("source", "target")}
    yield "minor", pa.table({**ends, "fraction": minor["fraction"]})

    shapes = _rows_of(layout, layout.shapes, "reach", unit)
    reach = np.searchsorted(positions, shapes["reach"].to_numpy())
    extents = shapes.select(["is_catchment", "vertices", *BOUNDS])
    yield "extents", extents.append_column("reach", pa.array(reach))
    halos = _halos(shapes, reach, unit.bounds, bool(wraps[unit.systems[0]]))
    on_rim = np.zeros(len(positions), dtype=bool)
    on_rim[np.concatenate(halos)] = True
    is_catchment = shapes["is_catchment"].to_numpy()
    listing = pa.table(
        {
            "reach": reach,
            **{name: shapes[name] for name in ("is_catchment", "key", "crs")},
            "repair_crs": _commonest_crs(shapes, np.repeat(np.arange(len(counts)), counts)[reach]),
            "on_rim": on_rim[reach],
        }
    )
    for part, (start, stop) in enumerate(pairwise(unit.bounds)):
        needed = ((reach >= start) & (reach < stop)) | (np.isin(reach, halos[part]) & is_catchment)
        yield f"{part}/shapes", listing.filter(pa.array(needed))
        yield f"{part}/reaches", layout.reaches.take(positions[start:stop])
        yield f"{part}/halo", pa.table({"reach": halos[part]})


def _rows_of(layout: Layout, table: pa.Table, column: str, unit: Unit) -> pa.Table:
    reaches = table[column].to_numpy()
    starts = np.searchsorted(reaches, layout.systems[unit.systems])
    stops = np.searchsorted(reaches, layout.systems[unit.systems + 1])
    return table.take(expand_ranges(starts, stops - starts))


def _commonest_crs(shapes: pa.Table, system: Ints) -> pa.Array:
    """Return, for each shape, the CRS that most of its system's catchments came in."""
    crs = shapes["crs"].combine_chunks()
    votes = np.zeros((system.max(initial=0) + 1, max(len(crs.dictionary), 1)), dtype=np.int64)
    np.add.at(votes, (system, crs.indices.to_numpy()), shapes["is_catchment"].to_numpy())
    chosen = votes.argmax(axis=1)[system].astype(np.int32)
    return pa.DictionaryArray.from_arrays(chosen, crs.dictionary)


def _halos(shapes: pa.Table, reach: Ints, bounds: list[int], wraps: bool) -> list[Ints]:
    """Return, for each part, the reaches of other parts whose catchments may touch its own."""
    if len(bounds) == 2:
        return [np.empty(0, dtype=np.int64)]
    reach = reach[shapes["is_catchment"].to_numpy()]
    catchments = shapes.filter(pc.field("is_catchment"))
    west, south, east, north = (catchments[side].to_numpy() for side in BOUNDS)
    if wraps:
        west, east = west + 360 * (west < 0), east + 360 * (west < 0)
    # The boxes come from projected corners, so their sides may bulge; and slivers part neighbours.
    margin = 0.02 * (north - south) + 4 * SLIVER_WIDTH_M / METRES_PER_DEGREE
    sideways = 0.02 * (east - west) + margin / np.maximum(np.cos(np.radians(north)), 0.05)
    boxes = shapely.box(west - sideways, south - margin, east + sideways, north + margin)
    tree = shapely.STRtree(boxes)
    halos = []
    for start, stop in pairwise(bounds):
        near = reach[tree.query(boxes[(reach >= start) & (reach < stop)])[1]]
        halos.append(np.unique(near[(near < start) | (near >= stop)]))
    return halos
