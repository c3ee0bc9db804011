"""Turn the rows of a file of points or polygons into outlets, each with its own outcome."""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from indexing.arrays import Geometries
from watershed.core.errors import BadFileError, RefusedError, TooLargeError
from watershed.core.messages import Message
from watershed.core.report import Report
from watershed.formats.exports.names import distinct_names
from watershed.formats.files.containers import (
    open_layer,
)
from watershed.formats.files.crs import resolve_crs
from watershed.formats.files.layer import GeometryKind, Layer
from watershed.formats.options import InputOptions, check_radius
from watershed.queries.batches.coordinates import (
    COORDINATE_NAMES,
    coordinate_columns,
    read_numbers,
    read_places,
)
from watershed.queries.outlets import Outlet, at_snap
from watershed.queries.outside import check_has_shapes
from watershed.queries.points import snap_points
from watershed.queries.polygons import overlapped_reaches
from watershed.queries.reaches import Paths
from watershed.queries.snapshot import Snapshot

EXPECTED_AREA = "expected_area_km2"
ANSWER_NAMES = frozenset(
    {
        *("network", "reach_id", "reach_ids", "paths", "area_km2", "reach_count", "pieces"),
        *("snapped_lon", "snapped_lat", "snap_distance_m", "snap_method", "candidates"),
        *("split", "split_lon", "split_lat", "split_moved_m", "split_note", "on_channel"),
        *("catchment_share", "outline_km2", "attributes", "warning", "error", "error_code"),
        EXPECTED_AREA,
    }
)
"""An input column with one of these names comes back as `input_NAME`."""
_SNAPPED_AT_ONCE = 20_000


@dataclass(frozen=True)
class Rows:
    """A file's outlets, which are worked out as they are read."""

    count: int
    outlets: Iterator[Outlet]


def point_rows(
    snapshot: Snapshot, path: Path, options: InputOptions, paths: Paths, report: Report
) -> Rows:
    check_radius(options.radius_m)
    check_has_shapes(snapshot)
    expect = [*COORDINATE_NAMES, *filter(None, (options.lon_field, options.lat_field))]
    with open_input(path, options.layer, "point", expect, report) as layer:
        columns = coordinate_columns(layer, options.lon_field, options.lat_field, options.crs)
        if columns is None and layer.geometry_kind not in ("point", None):
            raise BadFileError(
                f"{layer.label} holds {layer.geometry_kind}s, not points. "
                + Message("See also {polygon}.")
            )
        table, geometries = read_input(layer, options.max_rows)
        lonlat, faults, numbers = read_places(layer, table, geometries, columns, options.crs)
        area_column = _area_column(layer, options.area_field)
        areas: list[float | None] = [None] * len(table)
        if area_column:
            numbers[area_column] = read_numbers(layer, table, area_column, faults)
            areas = [None if math.isnan(area) else area for area in numbers[area_column].tolist()]

    names = _output_names(table.column_names, area_column)

    def outlets() -> Iterator[Outlet]:
        for start in range(0, len(table), _SNAPPED_AT_ONCE):
            page = slice(start, start + _SNAPPED_AT_ONCE)
            parsed = {column: values[page].tolist() for column, values in numbers.items()}
            rows = _cells(table[page], names, parsed)
            snaps = snap_points(
                snapshot, lonlat[page], areas[page], radius_m=options.radius_m, paths=paths
            )
            for number, (row, snap) in enumerate(zip(rows, snaps, strict=True), start):
                if area_column:
                    row[EXPECTED_AREA] = areas[number]
                outcome = faults.get(number, snap)
                if isinstance(outcome, RefusedError):
                    yield _failed(row, outcome, number, report)
                    continue
                if outcome.warning:
                    message = "Rows whose expected area fits no reach nearby; see `warning`."
                    report.warn("area_misfit", message, [f"row {number + 1}"])
                yield at_snap(outcome, options.radius_m, row)

    return Rows(len(table), outlets())


def polygon_rows(snapshot: Snapshot, path: Path, options: InputOptions, report: Report) -> Rows:
    check_has_shapes(snapshot)
    with open_input(path, options.layer, "polygon", (), report) as layer:
        if layer.geometry_kind != "polygon":
            raise BadFileError(
                f"{layer.label} holds no polygons. " + Message("For points use {points}.")
            )
        table, polygons = read_input(layer, options.max_rows)
        crs = None if options.crs else layer.crs
        crs = crs or resolve_crs(None, options.crs, shapely.bounds(polygons), layer.label)

    def outlets() -> Iterator[Outlet]:
        rows = _cells(table, _output_names(table.column_names, None), {})
        for number, (row, polygon) in enumerate(zip(rows, polygons, strict=True)):
            try:
                reaches = overlapped_reaches(snapshot, polygon, crs)
            except RefusedError as error:
                yield _failed(row, error, number, report)._replace(several=True)
            else:
                yield Outlet(reaches, columns=row, is_row=True, several=True)

    return Rows(len(table), outlets())


def read_input(layer: Layer, max_rows: int | None) -> tuple[pa.Table, Geometries]:
    batches, count = [], 0
    for batch in layer.batches():
        count += len(batch.geometries)
        if max_rows is not None and count > max_rows:
            raise TooLargeError(
                f"{layer.label} has more than {max_rows:,} rows, the most that one batch may have. "
                "Send it in parts."
            )
        batches.append(batch)
    if not count:
        raise BadFileError(f"{layer.label} has no rows.")
    geometries = np.concatenate([batch.geometries for batch in batches])
    if not layer.columns:
        return pa.table({"row": np.arange(1, count + 1)}), geometries
    return pa.concat_tables([batch.table for batch in batches]), geometries


def _area_column(layer: Layer, named: str | None) -> str | None:
    """Return the column of expected areas, also where it is spelt like `Area (km²)`."""
    if named:
        return layer.require(named)
    plain = {
        "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold())): name
        for name in layer.columns
    }
    return layer.find("area_km2") or plain.get("areakm2") or plain.get("expectedareakm2")


def _output_names(columns: list[str], area_column: str | None) -> list[str]:
    names = [f"input_{name}" if name.casefold() in ANSWER_NAMES else name for name in columns]
    if area_column and area_column.casefold() in ANSWER_NAMES:
        names[columns.index(area_column)] = EXPECTED_AREA
    return distinct_names(names)


def _cells(
    table: pa.Table, names: list[str], parsed: dict[str, list[float]]
) -> list[dict[str, Any]]:
    """Return the rows as they were, but with numbers for the text that was read as numbers."""
    columns = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        cells = column.to_pylist()
        if name in parsed and not pa.types.is_integer(column.type):
            pairs = zip(cells, parsed[name], strict=True)
            cells = [cell if math.isnan(number) else number for cell, number in pairs]
        columns.append(cells)
    return [dict(zip(names, cells, strict=True)) for cells in zip(*columns, strict=True)]


def _failed(row: dict[str, Any], error: RefusedError, number: int, report: Report) -> Outlet:
    example = f"row {number + 1} ({error.code})"
    report.warn("failed_rows", "Rows with no answer; `error` says why.", [example])
    return Outlet([], columns=row, error=error, is_row=True)


def open_input(
    path: Path, name: str | None, kind: GeometryKind, expect: Sequence[str], report: Report
) -> AbstractContextManager[Layer]:
    return open_layer(path, name, expect, report, kind)
