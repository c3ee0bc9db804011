"""Read a table or vector file as sites."""

import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from indexing.arrays import Floats, Geometries
from watershed.builder.hydrolocations import Stated
from watershed.core.errors import BadFileError, RefusedError
from watershed.core.messages import Message
from watershed.core.report import Report
from watershed.formats.exports.geojson import to_json
from watershed.formats.files.layer import Layer, UnknownColumnsError
from watershed.formats.files.values import is_text, to_text
from watershed.formats.options import SiteOptions
from watershed.queries.batches.coordinates import (
    COORDINATE_NAMES,
    coordinate_columns,
    read_numbers,
    read_places,
)
from watershed.queries.batches.rows import open_input, read_input
from watershed.queries.outside import coordinate_fault

MAX_SITES = 2_000_000
MAX_ID_LENGTH = 255
USUAL_NAMES = {
    "id": (
        *("site_id", "identifier", "id", "site_no", "source_fea", "gauge_id", "gage_id"),
        *("station_id", "staid", "dam_id", "nidid", "barrier_id"),
    ),
    "name": ("name", "site_name", "station_nm", "station_name", "gauge_name", "dam_name"),
    "reach": ("reach_id", "flcomid", "comid", "nhdplus_comid", "nhdplusid", "reach"),
    "measure": ("measure", "reach_meas"),
    "area": ("area_km2", "expected_area_km2", "dasqkm", "drainage_area_km2"),
    "uri": ("uri", "url", "featuredet"),
    "passability": ("passability",),
}
_LIKELY_IDS = ("site", "gauge", "gage", "station", "dam", "barrier", "code")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


@dataclass(frozen=True)
class SiteFile:
    """Sites in the order of their ids."""

    stated: list[Stated]
    details: dict[str, list[Any]]
    """Their `name`, `uri`, `passability` and `columns`."""
    fields: dict[str, str]
    """The column that was read for each purpose."""
    warnings: list[dict[str, Any]]


def read_site_file(path: Path, options: SiteOptions) -> SiteFile:
    report = Report()
    named = [value for name, value in vars(options).items() if name.endswith("_field") and value]
    expect = [*named, *COORDINATE_NAMES, *USUAL_NAMES["reach"]]
    with open_input(path, options.layer, "point", expect, report) as layer:
        fields = _find_fields(layer, options)
        table, geometries = read_input(layer, MAX_SITES)
        ids = _ids(layer, table, fields.get("id"), report)
        points = _points(layer, table, geometries, options, fields, ids, report)
        numbers = {
            purpose: _numbers(layer, table, fields.get(purpose), ids, report)
            for purpose in ("area", "measure", "passability")
        }
        _check_passability(numbers["passability"], fields.get("passability"), ids)
        reach_ids = layer.ids(table, fields["reach"]).to_pylist() if "reach" in fields else []
        texts = {purpose: _texts(layer, table, fields.get(purpose)) for purpose in ("name", "uri")}
        others = [
            name for name in layer.columns if name not in (*fields.values(), layer.row_number)
        ]

    areas = np.where(numbers["area"] > 0, numbers["area"], np.nan)
    stated = list(
        map(
            Stated,
            ids,
            *map(_or_none, (*points.T, areas)),
            [reach_id or "" for reach_id in reach_ids or [None] * len(ids)],
            _or_none(numbers["measure"]),
        )
    )
    cells = table.select(others).to_pylist() if others else [{}] * len(ids)
    details: dict[str, list[Any]] = {
        **texts,
        "passability": _or_none(numbers["passability"]),
        "columns": [to_json(row).decode() for row in cells],
    }
    rows = _distinct_rows(layer.label, stated, details, report)
    return SiteFile(
        [stated[row] for row in rows],
        {name: [values[row] for row in rows] for name, values in details.items()},
        fields,
        report.as_list(),
    )


def _find_fields(layer: Layer, options: SiteOptions) -> dict[str, str]:
    if options.snap and (options.reach_field or options.measure_field):
        raise RefusedError(
            Message("{snap} reads no reach ids or measures. Leave it out to use them.")
        )
    fields = {}
    for purpose, usual in USUAL_NAMES.items():
        given = getattr(options, f"{purpose}_field")
        if column := layer.require(given) if given else _find_loosely(layer, usual):
            fields[purpose] = column
    if "id" not in fields:
        keys = [c for c in layer.columns if re.search(r"(?i:[ _](id|no|nr))$|[a-z]I[Dd]$", c)]
        keys = [column for column in keys if column not in fields.values()]
        if column := keys[0] if len(keys) == 1 else layer.find(*_LIKELY_IDS):
            fields["id"] = column
    if options.measure_field and "reach" not in fields:
        raise RefusedError(
            Message("A measure is a place on a stated reach. Give {reach_field} too.")
        )
    if options.snap or "reach" not in fields:
        return {purpose: c for purpose, c in fields.items() if purpose not in ("reach", "measure")}
    return fields


def _find_loosely(layer: Layer, names: tuple[str, ...]) -> str | None:
    """Return the column with the first of these names, however spaced: "Area (km²)" will do."""

    def bare(name: str) -> str:
        return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name)).casefold()

    columns = {bare(column): column for column in reversed(layer.columns)}
    return next((columns[bare(name)] for name in names if bare(name) in columns), None)


def _ids(layer: Layer, table: pa.Table, column: str | None, report: Report) -> list[str]:
    if column is None:
        message = Message(
            "No column of ids was found, so the sites are numbered from 1; see {id_field}."
        )
        report.warn("numbered_sites", message, [layer.label])
        return [str(number + 1) for number in range(len(table))]
    typed = is_text(table[column].type)
    ids = (to_text(table[column]) if typed else layer.ids(table, column)).to_pylist()
    for row, site_id in enumerate(ids, 1):
        if site_id and (len(site_id) > MAX_ID_LENGTH or _CONTROL.search(site_id)):
            raise BadFileError(
                f"Site {row} of {layer.label} has the id {site_id[:40]!r}, which has a control "
                f"character or over {MAX_ID_LENGTH} characters. "
                + Message("Correct it, or give {id_field}.")
            )
    return [site_id or "" for site_id in ids]


def _points(
    layer: Layer,
    table: pa.Table,
    geometries: Geometries,
    options: SiteOptions,
    fields: dict[str, str],
    ids: list[str],
    report: Report,
) -> Floats:
    """Return longitudes and latitudes, NaN where a row has none; note their columns in `fields`."""
    nowhere = np.full((len(table), 2), np.nan)
    try:
        columns = coordinate_columns(layer, options.lon_field, options.lat_field, options.crs)
    except UnknownColumnsError as error:
        if options.lon_field or options.snap:
            raise
        if "reach" in fields:
            return nowhere
        raise UnknownColumnsError(
            error.detail + Message(" Or name a column of reach ids with {reach_field}."),
            error.columns,
        ) from None
    if columns:
        fields["lon"], fields["lat"] = columns
    elif layer.geometry_kind != "point":
        if "reach" in fields:
            return nowhere
        raise BadFileError(
            f"{layer.label} holds no points. "
            + Message("Choose another {layer}, or give {reach_field}.")
        )
    points, faults, _ = read_places(layer, table, geometries, columns, options.crs)
    off_globe = np.flatnonzero(np.isfinite(points).all(axis=1) & (abs(points) > [180, 90]).any(1))
    for row in off_globe.tolist():
        if fault := coordinate_fault(*points[row]):
            faults[row] = fault
    if len(faults) == len(table) and (len(off_globe) or "reach" not in fields):
        first = faults[off_globe[0] if len(off_globe) else 0]
        raise BadFileError(
            f"No site of {layer.label} has usable coordinates. " + first.detail, code=first.code
        )
    points[list(faults)] = np.nan
    _report_cells(faults, ids, "bad_coordinates", "Sites whose coordinates are unusable.", report)
    return points


def _numbers(
    layer: Layer, table: pa.Table, column: str | None, ids: list[str], report: Report
) -> Floats:
    if column is None:
        return np.full(len(table), np.nan)
    faults: dict[int, RefusedError] = {}
    values = read_numbers(layer, table, column, faults)
    _report_cells(faults, ids, "not_a_number", "Cells that were taken as empty.", report)
    return values


def _check_passability(shares: Floats, column: str | None, ids: list[str]) -> None:
    for row in np.flatnonzero((shares < 0) | (shares > 1)):
        raise BadFileError(
            f"Site {ids[row]!r} has {shares[row]:g} in the column {column}. "
            "A passability is a share from 0 (nothing passes) to 1.",
            code="bad_passability",
        )


def _texts(layer: Layer, table: pa.Table, column: str | None) -> list[str]:
    if column is None:
        return [""] * len(table)
    cells = to_text(table[column], f"Column {column} of {layer.label}").to_pylist()
    return [(cell or "").replace("\0", "") for cell in cells]


def _distinct_rows(
    label: str, stated: list[Stated], details: dict[str, list[Any]], report: Report
) -> list[int]:
    """Return one row for each id, in the ids' order. Refuse an id that two sites share."""

    def contents(row: int) -> tuple[Any, ...]:
        return stated[row], *(values[row] for values in details.values())

    rows: dict[str, int] = {}
    for row, site in enumerate(stated):
        if not site.site_id:
            if site.lon is not None or site.states_reach:
                raise BadFileError(
                    f"Site {row + 1} of {label} has no id. "
                    + Message("Give it one, or choose another column with {id_field}."),
                    code="missing_id",
                )
            message = "Rows with neither an id nor a place were left out."
            report.warn("rows_skipped", message, [f"row {row + 1}"])
        elif (first := rows.setdefault(site.site_id, row)) != row:
            if contents(first) != contents(row):
                raise BadFileError(
                    f"Sites {first + 1} and {row + 1} of {label} share the id {site.site_id!r}. "
                    + Message("Make the ids distinct, or choose another column with {id_field}."),
                    code="duplicate_id",
                )
            report.warn("repeated_rows", "Rows given twice were loaded once.", [site.site_id])
    if not rows:
        raise BadFileError(f"{label} has no sites.")
    return [rows[site_id] for site_id in sorted(rows)]


def _report_cells(
    faults: dict[int, RefusedError], ids: list[str], code: str, message: str, report: Report
) -> None:
    named = [f"{ids[row] or f'row {row + 1}'} ({faults[row].detail})" for row in sorted(faults)]
    report.warn(code, message, named)


def _or_none(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]
