"""Write spooled features through Arrow: GDAL's formats, and GeoParquet."""

import datetime
import re
import struct
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import orjson
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from watershed.core.errors import RefusedError
from watershed.core.report import Report
from watershed.formats.exports.delimited import as_text
from watershed.formats.exports.names import distinct_names, shapefile_names
from watershed.formats.exports.spool import Spool

_ARROW_TYPES = {
    str: pa.string(),
    int: pa.int64(),
    float: pa.float64(),
    bool: pa.bool_(),
    datetime.date: pa.date32(),
}
_CONTROL_CHARACTERS = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_SHAPEFILE_TEXT_BYTES = 254
# GDAL's KML driver gives these columns an element of their own.
_KML_NAMES = ("name", "site_id", "reach_id")


def write_geopackage(spool: Spool, path: Path, report: Report) -> None:
    names = distinct_names([*spool.columns, "fid", "geom"])
    # Version 1.2 has all that is used here, and older GDALs warn of later ones.
    _write_with_gdal(
        spool,
        path,
        "GPKG",
        names[:-2],
        layer=re.sub("(?i)^(gpkg|sqlite_)", r"_\1", path.stem),
        layer_options={"FID": names[-2], "GEOMETRY_NAME": names[-1]},
        dataset_options={"VERSION": "1.2"},
    )


def write_flatgeobuf(spool: Spool, path: Path, report: Report) -> None:
    # An index would put the rows in another order, and cannot hold one with no geometry.
    options = {"SPATIAL_INDEX": "NO"}
    _write_with_gdal(
        spool, path, "FlatGeobuf", distinct_names(spool.columns), layer_options=options
    )


def write_kml(spool: Spool, path: Path, report: Report) -> None:
    names = distinct_names(_CONTROL_CHARACTERS.sub("", name) for name in spool.columns)
    label = next((name for key in _KML_NAMES for name in names if name.casefold() == key), "name")
    # A description would be shown as HTML, so no column becomes one.
    options = {"NameField": label, "DescriptionField": "\t"}
    _write_with_gdal(spool, path, "KML", names, dataset_options=options)


def write_shapefile(spool: Spool, path: Path, report: Report) -> None:
    """Write the .shp and its companions, with a key to the column names that were shortened."""
    if len({kind.removeprefix("Multi") for kind in spool.geometry_types}) > 1:
        raise RefusedError("A shapefile holds one kind of geometry. Ask for a GeoPackage.")
    names = shapefile_names(list(spool.columns))
    options = {"ENCODING": "UTF-8", "2GB_LIMIT": "YES", "RESIZE": "YES"}
    _write_with_gdal(spool, path, "ESRI Shapefile", names, layer_options=options)
    pairs = zip(names, spool.columns, strict=True)
    key = "".join(f"{short}\t{' '.join(name.split())}\n" for short, name in pairs)
    path.with_suffix(".fields.txt").write_text(f"column\tfull_name\n{key}", encoding="utf-8")
    texts = [name for name, kind in spool.columns.items() if kind is str]
    cut = {
        name: None
        for values, _ in spool.pages()
        for name in texts
        if any(len(as_text(value).encode()) > _SHAPEFILE_TEXT_BYTES for value in values[name])
    }
    message = "Columns whose text was cut to a shapefile's 254 bytes; a GeoPackage keeps it whole."
    report.warn("text_cut", message, list(cut))


def write_zipped_shapefile(spool: Spool, path: Path, report: Report) -> None:
    stem = re.sub(r"(?i)(\.shp)?\.zip$", "", path.name)
    write_shapefile(spool, path.with_name(f"{stem}.shp"), report)
    members = sorted(path.parent.iterdir())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for member in members:
            archive.write(member, member.name)
            member.unlink()


def write_geoparquet(spool: Spool, path: Path, report: Report) -> None:
    *names, geometry = distinct_names([*spool.columns, "geometry"])
    kind = _geometry_type(spool)
    # With no `crs`, GeoParquet means longitude and latitude on WGS 84.
    column = {"encoding": "WKB", "geometry_types": [] if kind == "Unknown" else [kind]}
    geo = {"version": "1.1.0", "primary_column": geometry, "columns": {geometry: column}}
    schema = _schema(spool, names, geometry).with_metadata({"geo": orjson.dumps(geo)})
    with pq.ParquetWriter(path, schema, compression="zstd") as writer:
        for batch in _batches(spool, schema):
            writer.write_batch(batch)


def _write_with_gdal(
    spool: Spool, path: Path, driver: str, names: list[str], **options: Any
) -> None:
    geometry = distinct_names([*names, "wkb_of_feature"])[-1]
    schema = _schema(spool, names, geometry)
    interruptions: list[BaseException] = []

    def batches() -> Iterator[pa.RecordBatch]:
        # GDAL would turn Ctrl-C, or a cancelled job, into an error of its own.
        try:
            yield from _batches(spool, schema, for_gdal=True)
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            interruptions.append(error)

    try:
        with warnings.catch_warnings():
            # Names and lengths are settled, and reported, before GDAL sees them.
            warnings.filterwarnings("ignore", ".*(has been truncated|not successfully written)")
            pyogrio.write_arrow(
                pa.RecordBatchReader.from_batches(schema, batches()),
                path,
                driver=driver,
                geometry_name=geometry,
                geometry_type=_geometry_type(spool),
                crs="EPSG:4326",
                **options,
            )
    except (DataSourceError, DataLayerError) as error:
        raise RefusedError(
            f"{path.name} could not be written: {error}", code="unwritable"
        ) from None
    if interruptions:
        raise interruptions[0]


def _geometry_type(spool: Spool) -> str:
    """Return one type for the layer: the multiple one where single and multiple are mixed."""
    kinds = spool.geometry_types
    if len({kind.removeprefix("Multi") for kind in kinds}) != 1:
        return "Unknown"
    return max(kinds, key=len)


def _schema(spool: Spool, names: list[str], geometry: str) -> pa.Schema:
    # Times go out as ISO 8601 text, which keeps their zone, or their lack of one, in any format.
    types = [_ARROW_TYPES.get(kind, pa.string()) for kind in spool.columns.values()]
    return pa.schema([*zip(names, types, strict=True), (geometry, pa.binary())])


def _batches(
    spool: Spool, schema: pa.Schema, *, for_gdal: bool = False
) -> Iterator[pa.RecordBatch]:
    multiple = _geometry_type(spool).startswith("Multi")
    for values, shapes in spool.pages():
        columns = [
            _array(column, field.type, for_gdal)
            for column, field in zip(values.values(), schema, strict=False)
        ]
        geometries = pa.array(_as_multiple(shapes) if multiple else shapes, pa.binary())
        yield pa.record_batch([*columns, geometries], schema=schema)


def _array(values: list[Any], kind: pa.DataType, for_gdal: bool) -> pa.Array:
    if kind == pa.string():
        values = [None if value is None else as_text(value) for value in values]
        # XML has no way to write these, and the other drivers stop at a NUL.
        if for_gdal and _CONTROL_CHARACTERS.search("".join(filter(None, values))):
            values = [text and _CONTROL_CHARACTERS.sub("\ufffd", text) for text in values]
    elif kind == pa.float64():
        values = [None if value is None or value != value else float(value) for value in values]
    return pa.array(values, kind)


def _as_multiple(shapes: Iterable[bytes | None]) -> list[bytes | None]:
    header = struct.Struct("<BII").pack
    return [header(1, wkb[1] + 3, 1) + wkb if wkb and wkb[1] <= 3 else wkb for wkb in shapes]
