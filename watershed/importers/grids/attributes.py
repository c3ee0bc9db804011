"""Attributes from rasters: what each catchment holds of a measure, or of each class."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from indexing.arrays import Floats
from indexing.statistics import CELL_COLUMNS
from watershed.builder import generations
from watershed.builder.sources import store_values
from watershed.core.errors import BadFileError, RefusedError, TooLargeError
from watershed.core.messages import Message
from watershed.core.progress import Progress
from watershed.core.report import Report
from watershed.formats.rasters.limits import check_fits
from watershed.formats.rasters.overlay import Cover, covers
from watershed.formats.rasters.raster import Raster, find_raster
from watershed.importers.grids.catchments import CHECK_PLACE, catchment_pages, require_catchments
from watershed.models import Generation, Source
from watershed.queries.snapshot import Snapshot

MOST_CLASSES = 256
LONGEST_NAME = 64
_WHOLE = 1 - 1e-4
"""A catchment with data on this much of it has data on all: the rest is rounding."""


def store_raster_attribute(
    path: Path,
    name: str | None,
    categorical: bool,
    crs: str | None,
    generation: Generation,
    report: Report,
    progress: Progress,
) -> None:
    """Add a raster's attributes to a generation, in place of any earlier raster's of that name."""
    name = attribute_name(name, path)
    snapshot = require_catchments(generation)
    progress("Reading", 0)
    ids: list[str] = []
    rows: dict[str, dict[int, float]] = defaultdict(dict)
    with find_raster(path, crs, report) as raster:
        for reach_id, km2, cover in _covered(snapshot, raster, report, progress):
            found = _class_areas(raster, cover, km2) if categorical else _cell_statistics(cover)
            for suffix, value in found.items():
                rows[suffix][len(ids)] = value
            ids.append(reach_id)
            if len(rows) > MOST_CLASSES:
                raise TooLargeError(
                    f"{raster.name} has over {MOST_CLASSES} classes. "
                    + Message("Group them, or leave out {categorical} if it holds a measure.")
                )
    if not ids:
        raise BadFileError(
            f"{raster.name} has no data on any catchment of {snapshot.name!r}. " + CHECK_PLACE,
            code="outside_grid",
        )

    values = {}
    for suffix in sorted(rows, key=int) if categorical else CELL_COLUMNS:
        column = values[f"{name}_{suffix}_km2" if categorical else name + suffix] = np.zeros(
            len(ids)
        )
        column[list(rows[suffix])] = list(rows[suffix].values())
    earlier = generation.sources.filter(kind__in=Source.RASTER_KINDS)
    generation.sources.remove(
        *(old for old in earlier if old.product.casefold() == name.casefold())
    )
    kind = Source.Kind.CLASSES if categorical else Source.Kind.RASTER
    store_values(generations.add_source(generation, kind, [path.name], name), ids, values)
    progress("Reading", 1)


def attribute_name(name: str | None, path: Path) -> str:
    name = (path.name.partition(".")[0] if name is None else name).strip()
    if not (0 < len(name) <= LONGEST_NAME and name.isprintable()):
        raise RefusedError(
            f"{name[:80]!r} cannot name an attribute. "
            + Message("Give {name}, of 1 to {} printable characters.", LONGEST_NAME)
        )
    return name


def _covered(
    snapshot: Snapshot, raster: Raster, report: Report, progress: Progress
) -> Iterator[tuple[str, float, Cover]]:
    """Yield the id, area and cells of each catchment that has data, and report what is lacking."""
    if raster.in_memory:
        check_fits(raster.name, raster.frame)
    done = 0
    for page in catchment_pages(snapshot):
        for reach_id, km2, cover in zip(
            page.ids, page.km2, covers(raster, page.shapes), strict=True
        ):
            if cover is None:
                message = "Catchments where the raster has no data; their value is missing."
                report.warn("no_raster_data", message, [reach_id])
                continue
            if cover.share < _WHOLE:
                message = "Catchments where the raster has gaps; only the rest counts."
                report.warn("partial_raster_data", message, [reach_id])
            else:
                cover = cover._replace(share=1.0)
            yield reach_id, km2, cover
        done += len(page.ids)
        progress("Reading", min(done / snapshot.summary["catchments"], 1))


def _cell_statistics(cover: Cover) -> dict[str, float]:
    values = cover.values
    mean = np.average(values, weights=cover.areas)
    found = (values @ cover.fractions, values.min(), values.max(), cover.share, cover.share * mean)
    return dict(zip(CELL_COLUMNS, map(float, found), strict=True))


def _class_areas(raster: Raster, cover: Cover, km2: float) -> dict[str, float]:
    classes, members = np.unique(cover.values, return_inverse=True)
    if (odd := classes[(classes % 1 != 0) | (np.abs(classes) > 2**53)]).size:
        raise BadFileError(
            f"{raster.name} holds {odd[0]:g}, but classes are whole numbers. "
            + Message("Leave out {categorical} if it holds a measure.")
        )
    areas: Floats = np.bincount(members, cover.areas) * km2 * cover.share / cover.areas.sum()
    return {str(int(code)): area for code, area in zip(classes, areas.tolist(), strict=True)}
