"""A whole batch, from one file to another: what a job runs."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from watershed.core.progress import Progress, counted, no_progress
from watershed.core.report import Report
from watershed.formats.exports.files import format_of, write_features
from watershed.formats.exports.geojson import Feature
from watershed.formats.options import InputOptions
from watershed.queries.batches.rows import Rows, point_rows, polygon_rows
from watershed.queries.delineation import EXACT, Options, watershed_features
from watershed.queries.outlets import Outlet, merge
from watershed.queries.snapshot import open_network


def run_batch(
    network: str,
    source: Path,
    output: Path,
    reading: InputOptions | None = None,
    options: Options = EXACT,
    *,
    polygons: bool = False,
    merged: bool = False,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Write the watershed of each row of `source`, and return a report.

    The ending of `output` names the format. If anything raises, `progress` too, nothing is written.
    """
    format_of(output)
    snapshot, report, reading = open_network(network), Report(), reading or InputOptions()
    progress("Reading", 0)
    if polygons:
        rows = polygon_rows(snapshot, source, reading, report)
    else:
        rows = point_rows(snapshot, source, reading, options.paths, report)
    progress("Reading", 1)
    outlets: Iterable[Outlet] = with_progress(rows, "Delineating", progress)
    failed = 0

    def features() -> Iterator[Feature]:
        nonlocal failed
        for feature in watershed_features(
            snapshot, [merge(outlets)] if merged else outlets, options
        ):
            failed += "error" in feature.properties
            yield feature

    write_features(features(), output, report)
    if merged and (finding := report.findings.get("failed_rows")):
        failed = finding.count
    return {"network": network, "rows": rows.count, "failed": failed, "warnings": report.as_list()}


def with_progress(rows: Rows, stage: str, progress: Progress) -> Iterator[Outlet]:
    return counted(rows.outlets, rows.count, stage, progress)
