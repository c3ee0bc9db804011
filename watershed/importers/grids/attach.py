"""Attach a flow-direction grid to a network that was loaded from vectors."""

from pathlib import Path

import numpy as np

from watershed.builder import generations
from watershed.core.errors import BadFileError
from watershed.core.progress import Progress
from watershed.core.report import Report
from watershed.formats.options import check_convention
from watershed.formats.rasters.frame import Frame
from watershed.formats.rasters.raster import find_raster
from watershed.formats.rasters.routing import route_codes
from watershed.importers.grids.catchments import CHECK_PLACE, network_window, require_catchments
from watershed.models import Generation, Grid, Source
from watershed.queries.grids.store import FRAME_FIELDS, write_grid

CLIP_FROM_CELLS = 25_000_000
"""Of a larger grid, only the part around the network is kept."""
_CLIP_MARGIN = 64


def store_grid(
    path: Path,
    d8: str | None,
    crs: str | None,
    generation: Generation,
    report: Report,
    progress: Progress,
) -> None:
    """Add a grid to a generation, in place of any attached earlier that lies within it."""
    d8 = check_convention(d8)
    snapshot = require_catchments(generation)
    progress("Reading", 0)
    with find_raster(path, crs, report) as raster:
        frame = raster.frame
        window = network_window(snapshot, frame, _CLIP_MARGIN)
        if window is None:
            raise BadFileError(
                f"{raster.name} covers no part of the network {snapshot.name!r}. " + CHECK_PLACE,
                code="outside_grid",
            )
        if frame.rows * frame.columns < CLIP_FROM_CELLS:
            window = frame.whole
        elif window != frame.whole:
            message = "Only the part around the network was kept; attach it again if that grows."
            report.warn("grid_clipped", message, [raster.name])
        routing = route_codes(raster, d8, window, report)
    progress("Reading", 0.5)

    attached = Grid.objects.filter(source__generations=generation, derived=False)
    for source, *place in list(attached.values_list("source", *FRAME_FIELDS)):
        if _lies_within(Frame(*place), routing.frame):
            generation.sources.remove(source)
    write_grid(routing, None, generations.add_source(generation, Source.Kind.GRID, [path.name]).pk)
    progress("Reading", 1)


def _lies_within(inner: Frame, outer: Frame) -> bool:
    corners = np.array(
        [(x, y) for x in (0.5, inner.columns - 0.5) for y in (0.5, inner.rows - 0.5)]
    )
    places = outer.from_lonlat(inner.to_lonlat(corners))
    return bool(((places >= 0) & (places <= (outer.columns, outer.rows))).all())
