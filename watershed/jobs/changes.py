"""Change a network: load files or attributes into it, or index it again.

A change is a generation with a function that stores its new sources. `apply` runs all of it in
this process; a job runs the same stages on workers.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from watershed.builder import generations
from watershed.builder.local import run_build
from watershed.core.progress import Progress, no_progress
from watershed.core.report import Report
from watershed.formats.options import AttributeOptions, Mode, ReadOptions
from watershed.importers.attribute_tables import store_table
from watershed.importers.grids.attach import store_grid
from watershed.importers.grids.attributes import attribute_name, store_raster_attribute
from watershed.importers.sources import store_files
from watershed.jobs.locks import hold_network
from watershed.jobs.warming import warm
from watershed.models import Generation
from watershed.queries.snapshot import open_network

Store = Callable[[Generation, Report, Progress], None]
"""Adds sources to a generation that has just begun."""


def apply(
    name: str,
    mode: Mode,
    store: Store | None = None,
    *,
    base: int | None = None,
    dry_run: bool = False,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Make a change whole or not at all, and return its report once the network answers."""
    generations.check_can_begin(name, mode, base)
    with hold_network(name, on_wait=lambda: progress("Waiting for another change", 0)):
        generation = generations.begin(name, mode, base)
        try:
            report = Report()
            if store is not None:
                store(generation, report, progress)
            generations.seal(generation, report)
            progress("Indexing", 0)
            run_build(generation, lambda done: progress("Indexing", done))
            built = (generations.build_report if dry_run else generations.publish)(generation)
        finally:
            # After a success this only clears what earlier changes left.
            generations.discard(generation)
    if not dry_run:
        warm(name)
    return built


def load(
    name: str,
    paths: Sequence[Path | str],
    options: ReadOptions | None = None,
    *,
    mode: Mode = "create",
    base: int | None = None,
    dry_run: bool = False,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    options = replace(options or ReadOptions(), appending=mode == "append")
    store = partial(store_files, [Path(path) for path in paths], options)
    return apply(name, mode, store, base=base, dry_run=dry_run, progress=progress)


def reindex(
    name: str, *, base: int | None = None, progress: Progress = no_progress
) -> dict[str, Any]:
    return apply(name, "reindex", base=base, progress=progress)


def load_attributes(
    network: str,
    paths: Path | Sequence[Path],
    options: AttributeOptions | None = None,
    *,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Add the tables' attributes, and return the build's report with `attributes` and `matched`."""
    joined = {}

    def store(generation: Generation, report: Report, progress: Progress) -> None:
        chosen = options or AttributeOptions()
        joined.update(store_table(paths, chosen, generation, report, progress)._asdict())

    return apply(network, "update", store, progress=progress) | joined


def load_grid(
    network: str,
    path: Path | str,
    *,
    d8: str | None = None,
    crs: str | None = None,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    store = partial(store_grid, Path(path), d8, crs)
    return apply(network, "update", store, progress=progress)


def load_raster_attribute(
    network: str,
    path: Path | str,
    name: str | None = None,
    *,
    categorical: bool = False,
    crs: str | None = None,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Load one raster, and return the build's report with the `attributes` that it added."""
    store = partial(store_raster_attribute, Path(path), name, categorical, crs)
    report = apply(network, "update", store, progress=progress)
    added = open_network(network).attributes_named(attribute_name(name, Path(path)))
    return {**report, "attributes": [attribute.name for attribute in added]}
