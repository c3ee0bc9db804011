"""The place of each row of a table of points: its geometry, or two columns found by name."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import shapely

from indexing.arrays import Floats, Geometries
from watershed.core.errors import BadFileError, RefusedError
from watershed.core.messages import Message
from watershed.core.projection import LONLAT, is_geographic, project_points
from watershed.formats.files.crs import parse_crs
from watershed.formats.files.layer import Layer, UnknownColumnsError
from watershed.formats.files.values import is_missing, to_text
from watershed.queries.outlets import off_the_globe

_LONGITUDES = ("lon", "longitude", "long", "lng", "longitud", "laenge", "lange")
_LATITUDES = ("lat", "latitude", "latitud", "breite")
_EASTINGS = ("x", "easting", "xcoord", "rechtswert")
_NORTHINGS = ("y", "northing", "ycoord", "hochwert")
COORDINATE_NAMES = (*_LONGITUDES, *_LATITUDES, *_EASTINGS, *_NORTHINGS, "dec_long_va", "dec_lat_va")
"""For `open_layer`, which finds a header below a title by them."""
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


class Places(NamedTuple):
    lonlat: Floats
    """(rows, 2), NaN where a row has a fault."""
    faults: dict[int, RefusedError]
    numbers: dict[str, Floats]
    """The coordinate columns as numbers, if the places came from columns."""


def coordinate_columns(
    layer: Layer, lon_field: str | None = None, lat_field: str | None = None, crs: str | None = None
) -> tuple[str, str] | None:
    """Return the columns of x and y; None if the layer's geometry is to be used."""
    if lon_field or lat_field:
        if not (lon_field and lat_field):
            raise RefusedError(Message("Give both {lon_field} and {lat_field}, or neither."))
        return layer.require(lon_field), layer.require(lat_field)
    if layer.geometry_kind == "point":
        return None
    pairs = [(_LONGITUDES, _LATITUDES), (_EASTINGS, _NORTHINGS)]
    if crs is not None and not is_geographic(parse_crs(crs)):
        pairs.reverse()
    for exact in (True, False):
        for x_names, y_names in pairs:
            xs, ys = _named(layer, x_names, exact), _named(layer, y_names, exact)
            if len(xs) == len(ys) == 1 and xs != ys:
                return xs[0], ys[0]
            if xs and ys:
                raise UnknownColumnsError(
                    f"{layer.label} has several columns that could be coordinates: "
                    f"{', '.join(xs + ys)}. " + Message("Choose with {lon_field} and {lat_field}."),
                    layer.columns,
                )
    if layer.has_geometry:
        return None
    raise UnknownColumnsError(
        f"{layer.label} has no coordinate columns such as lon and lat. "
        + Message("Name them with {lon_field} and {lat_field}. {}", layer.listing),
        layer.columns,
    )


def read_places(
    layer: Layer,
    table: pa.Table,
    geometries: Geometries,
    columns: tuple[str, str] | None,
    crs: str | None = None,
) -> Places:
    """Return the rows' longitudes and latitudes. `crs` overrides the layer's own."""
    faults: dict[int, RefusedError] = {}
    numbers = {}
    if columns is None:
        points = _from_geometries(geometries, faults)
    else:
        for column in columns:
            numbers[column] = read_numbers(layer, table, column, faults, missing=())
            for row in np.flatnonzero(np.isnan(numbers[column])).tolist():
                detail = f"The row has no value in the column {column}."
                faults.setdefault(row, RefusedError(detail, code="bad_coordinates"))
        points = np.column_stack([numbers[column] for column in columns])
    declared = layer.crs if columns is None else None
    system = parse_crs(crs) if crs else declared
    placed = points[~np.isnan(points).any(axis=1)]
    if system is None and len(placed) and (np.abs(placed).max(axis=1) > 360).all():
        raise BadFileError(
            f"{layer.label} names no CRS, and coordinates such as ({placed[0, 0]:.10g}, "
            f"{placed[0, 1]:.10g}) are not degrees. "
            + Message("Give it with {crs}, such as {crs} EPSG:5070."),
            code="missing_crs",
        )
    lonlat = project_points(points, system or LONLAT)
    for row in np.flatnonzero(~np.isfinite(lonlat).all(axis=1)).tolist():
        faults.setdefault(row, off_the_globe(*points[row]))
    return Places(lonlat, faults, numbers)


def read_numbers(
    layer: Layer, table: pa.Table, column: str, faults: dict[int, RefusedError], **options: object
) -> Floats:
    """Return a column as numbers, noting a fault for each row that holds other text."""
    values = layer.numbers(table, column, strict=False, **options)
    unread = np.flatnonzero(np.isnan(layer.numbers(table, column, strict=False, missing=())))
    text = to_text(table[column].take(unread), f"Column {column} of {layer.label}")
    for row, cell, empty in zip(
        unread.tolist(), text.to_pylist(), is_missing(text).to_pylist(), strict=True
    ):
        if not empty:
            detail = f"The column {column} holds {cell[:40]!r}, which is not a plain number."
            faults.setdefault(row, RefusedError(detail, code="not_a_number"))
    return values


def _named(layer: Layer, names: tuple[str, ...], exact: bool) -> list[str]:
    """Return the columns with one of these names, or else with one as a word: `LonSite`."""
    found = []
    for column in layer.columns:
        plain = unicodedata.normalize("NFKD", column).encode("ascii", "ignore").decode()
        words = [plain.strip()] if exact else _WORD.findall(plain)
        if any(word.lower() in names for word in words):
            found.append(column)
    return found


def _from_geometries(geometries: Geometries, faults: dict[int, RefusedError]) -> Floats:
    is_point = (shapely.get_dimensions(geometries) == 0) & (
        shapely.get_num_coordinates(geometries) == 1
    )
    points = np.full((len(geometries), 2), np.nan)
    points[is_point] = shapely.get_coordinates(geometries[is_point])
    for row in np.flatnonzero(~is_point).tolist():
        shape = geometries[row]
        what = "no geometry" if shape is None or shape.is_empty else f"a {shape.geom_type}"
        faults[row] = RefusedError(f"The row has {what}, not a point.", code="bad_coordinates")
    return points
