"""Derive a river network from a grid, in the form that every importer gives."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import shapely

from indexing.arrays import NONE, Floats, Geometries, offsets_of
from indexing.grids.cells import border_turns, flatten, walk_edges
from indexing.grids.flow import accumulate
from indexing.grids.streams import Streams, find_streams
from watershed.core.errors import RefusedError, TooLargeError
from watershed.core.messages import Message
from watershed.core.report import Report
from watershed.formats.dataset import LINK_SCHEMA, REACH_SCHEMA, Dataset, ShapeBatch
from watershed.formats.options import ReadOptions, check_convention
from watershed.formats.rasters.extra import optional
from watershed.formats.rasters.frame import Frame
from watershed.formats.rasters.raster import only_raster, open_raster
from watershed.formats.rasters.routing import Routing, route_codes, route_elevations
from watershed.queries.grids.store import write_grid

DEFAULT_STREAM_KM2 = 1.0
DEFAULT_STREAM_CELLS = (100, 10_000)
"""The default is kept between the areas of these many cells."""
MOST_REACHES = 5_000_000
_BATCH = 4096
_LONGEST_EDGE = 64
"""In cells. A longer straight edge would stray from the cells once it is reprojected."""


@contextmanager
def read_grid_dataset(
    paths: Sequence[Path], options: ReadOptions, report: Report
) -> Iterator[Dataset]:
    d8 = _check_options(options)
    optional("rasterio")
    with open_raster(only_raster(paths, "these files"), options.crs, report) as raster:
        if options.dem:
            routing = route_elevations(raster, report)
        else:
            routing = route_codes(raster, d8, raster.frame.whole, report)
    frame = routing.frame
    cell_km2 = frame.cell_km2()
    upstream = accumulate(routing.downstream, cell_km2.repeat(frame.columns))
    least, most = (cells * float(np.median(cell_km2)) for cells in DEFAULT_STREAM_CELLS)
    stream_km2 = options.stream_km2 or min(max(DEFAULT_STREAM_KM2, least), most)
    # An area of exactly so many cells counts, however its sum is rounded.
    is_stream = (upstream >= stream_km2 * (1 - 1e-6)) & routing.has_data.ravel()
    streams = find_streams(routing.directions, routing.downstream, upstream, is_stream)
    del upstream
    if len(streams.last_cells) > MOST_REACHES:
        raise TooLargeError(
            f"{raster.name} would give {len(streams.last_cells):,} reaches, and the most is "
            f"{MOST_REACHES:,}. "
            + Message("Raise {stream_km2} above {:.3g}, or clip the grid.", stream_km2)
        )

    prefix = _prefix(routing, stream_km2) if options.appending else ""
    ids = np.array([f"{prefix}{cell + 1}" for cell in streams.last_cells.tolist()], dtype=object)
    report.warn(
        "basin_without_stream",
        Message(
            "Basins too small for a stream (see {stream_km2}); each is one reach with no flowline."
        ),
        ids[~is_stream[streams.last_cells]],
    )
    if options.appending:
        message = "A grid is routed by itself: no flow crosses to or from what was loaded before."
        report.warn("grid_apart", message, [raster.name])
    sources = np.flatnonzero(streams.downstream != NONE)
    links = [ids[sources], ids[streams.downstream[sources]], np.zeros(len(sources), dtype=bool)]
    yield Dataset(
        product="grid",
        reaches=_table(REACH_SCHEMA, [ids]),
        links=_table(LINK_SCHEMA, links),
        shapes=partial(_shapes, frame, streams, ids),
        shape_count=len(ids) + int(shapely.is_geometry(streams.flowlines).sum()),
        store_more=partial(write_grid, routing, is_stream.reshape(frame.shape)),
    )


def _check_options(options: ReadOptions) -> str | None:
    if options.stream_km2 is not None and not 0 < options.stream_km2 < math.inf:
        raise RefusedError(Message("{stream_km2} must be a number above 0."))
    if options.dem and options.d8:
        raise RefusedError(
            Message("{dem} is for elevations and {d8} for flow directions. Give only one.")
        )
    columns = (options.id_field, options.downstream_field, options.fraction_field)
    if any(columns) or options.attributes or options.layers:
        raise RefusedError("A grid has no layers or columns. Leave out the options that name them.")
    return check_convention(options.d8)


def _prefix(routing: Routing, stream_km2: float) -> str:
    """Keep an appended grid's ids apart from any other's, and the same if it comes again."""
    digest = hashlib.blake2b(f"{routing.frame} {stream_km2:.6g}".encode(), digest_size=3)
    digest.update(routing.directions.data)
    return f"g{digest.hexdigest()}-"


def _table(schema: pa.Schema, columns: list[np.ndarray]) -> pa.Table:
    """Return a table of a schema's first columns, with nulls in the rest."""
    return pa.table(
        [*columns, *[pa.nulls(len(columns[0]))] * (len(schema) - len(columns))], schema=schema
    )


def _shapes(frame: Frame, streams: Streams, ids: np.ndarray) -> Iterator[ShapeBatch]:
    for reaches, catchments in _catchments(streams.reach_of_cell):
        placed = shapely.transform(catchments, frame.to_crs)
        yield ShapeBatch("catchment", frame.crs, ids[reaches].tolist(), placed)
    drawn = np.flatnonzero(~shapely.is_missing(streams.flowlines))
    for start in range(0, len(drawn), _BATCH):
        batch = drawn[start : start + _BATCH]
        placed = shapely.transform(streams.flowlines[batch], frame.to_crs)
        yield ShapeBatch("flowline", frame.crs, ids[batch].tolist(), placed)


def _catchments(reach_of_cell: np.ndarray) -> Iterator[tuple[slice, Geometries]]:
    """Yield the catchments as an exact coverage: neighbours have the same vertices."""
    polygons: list[list[list[Floats]]] = [[] for _ in range(reach_of_cell.max() + 1)]
    for shape, reach in optional("rasterio.features").shapes(reach_of_cell, reach_of_cell != NONE):
        polygons[int(reach)].append([np.array(ring, np.int32) for ring in shape["coordinates"]])
    is_vertex = border_turns(np.pad(reach_of_cell, 1, constant_values=NONE))

    for start in range(0, len(polygons), _BATCH):
        batch = slice(start, start + _BATCH)
        parts = [part for catchment in polygons[batch] for part in catchment]
        rings = [ring for part in parts for ring in part]
        corners, edges = flatten(rings)
        passed, edge, _ = walk_edges(corners.astype(np.int64), edges)
        along = np.where(corners[edge, 0] == corners[edge + 1, 0], passed[:, 1], passed[:, 0])
        kept = is_vertex[passed[:, 1], passed[:, 0]] | (along % _LONGEST_EDGE == 0)
        ring = offsets_of(np.array([len(ring) for ring in rings])).searchsorted(edge[kept], "right")
        shapes = shapely.linearrings(passed[kept], indices=ring - 1)
        shapes = shapely.polygons(shapes, indices=_owners(parts))
        yield batch, shapely.multipolygons(shapes, indices=_owners(polygons[batch]))


def _owners(lists: Sequence[list]) -> np.ndarray:
    return np.arange(len(lists)).repeat([len(members) for members in lists])
