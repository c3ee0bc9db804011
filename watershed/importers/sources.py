"""Add what was read to a generation that has just begun."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from indexing.arrays import Floats
from watershed.builder import generations
from watershed.builder.sources import store_dataset, store_values
from watershed.core.errors import BadFileError, RefusedError
from watershed.core.messages import mention
from watershed.core.progress import Progress
from watershed.core.report import Report
from watershed.formats.options import AttributeOptions, RasterOptions, ReadOptions
from watershed.formats.rasters.raster import is_raster
from watershed.importers.reader import read_dataset
from watershed.models import Generation, Source


def store_files(
    paths: Sequence[Path],
    options: ReadOptions,
    generation: Generation,
    report: Report,
    progress: Progress,
) -> None:
    progress("Reading", 0)
    with read_dataset(paths, options, report) as dataset:
        names = [path.name for path in paths]
        source = generations.add_source(generation, Source.Kind.NETWORK, names, dataset.product)
        expected = max(dataset.shape_count, 1)
        store_dataset(source, dataset, lambda count: progress("Reading", min(count / expected, 1)))
    progress("Reading", 1)


def store_attributes(
    generation: Generation, file_name: str, ids: Sequence[str], values: Mapping[str, Floats]
) -> None:
    """Add attributes by reach id, NaN where missing. They override earlier ones of their names."""
    source = generations.add_source(generation, Source.Kind.ATTRIBUTES, [file_name])
    store_values(source, ids, values)


def attribute_options(
    paths: Sequence[Path], given: Mapping[str, Any]
) -> AttributeOptions | RasterOptions:
    """Return the options of a raster or of a table, as the files are, and refuse the other's."""
    raster = any(map(is_raster, paths))
    for name in (AttributeOptions if raster else RasterOptions).declared():
        if given.get(name):
            kind = "a raster" if raster else "a table"
            raise RefusedError(mention(name) + f" does not apply to {kind}.")
    if raster and len(paths) > 1:
        raise BadFileError("Load each raster by itself.", code="several_files")
    return RasterOptions.from_options(given) if raster else AttributeOptions.from_options(given)
