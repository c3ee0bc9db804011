"""Change a network: load files or attributes into it, or index it again.

A change is a generation with a function that stores its new sources. `apply` runs all of it in
this process; a job runs the same stages on workers.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from indexing.arrays import Floats
from watershed import cache
from watershed.build import generations
from watershed.build.generations import Mode
from watershed.build.local import run_build
from watershed.build.sources import store_dataset, store_values
from watershed.importers import read_dataset
from watershed.importers.dataset import ReadOptions
from watershed.locks import hold_network
from watershed.models import Generation, Source
from watershed.report import Report

Progress = Callable[[str, float], None]
"""Told the name of the stage under way, and how much of it is done, from 0 to 1."""
Store = Callable[[Generation, Report, Progress], None]
"""Adds sources to a generation that has just begun."""


def no_progress(stage: str, done: float) -> None:
    pass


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
        cache.warm(name)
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
