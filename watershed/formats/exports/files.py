"""Write features to a file in any format: whole, or not at all."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import shapely

from watershed.core.errors import RefusedError
from watershed.core.report import Report
from watershed.formats.exports.delimited import csv_chunks
from watershed.formats.exports.geojson import Feature, collection_chunks
from watershed.formats.exports.names import distinct_names
from watershed.formats.exports.spool import Spool


class Format(NamedTuple):
    name: str
    extension: str
    media_type: str
    aliases: tuple[str, ...] = ()


FORMATS = {
    each.name: each
    for each in (
        Format("geojson", ".geojson", "application/geo+json", ("json",)),
        Format("gpkg", ".gpkg", "application/geopackage+sqlite3", ("geopackage",)),
        Format("shp", ".shp.zip", "application/zip", ("zip", "shp.zip", "shapefile")),
        Format("fgb", ".fgb", "application/flatgeobuf", ("flatgeobuf",)),
        Format("parquet", ".parquet", "application/vnd.apache.parquet", ("geoparquet",)),
        Format("kml", ".kml", "application/vnd.google-earth.kml+xml"),
        Format("csv", ".csv", "text/csv; charset=utf-8"),
    )
}
_BY_ANY_NAME = {name: each for each in FORMATS.values() for name in (each.name, *each.aliases)}
# An index of an earlier shapefile of the same name would hide the new one's features.
_SHAPEFILE_INDEXES = (".qix", ".sbn", ".sbx")


def format_named(name: str) -> Format:
    if found := _BY_ANY_NAME.get(name.strip().lower()):
        return found
    detail = f"{name[:40]!r} is not a format. Choose one of: {', '.join(FORMATS)}."
    raise RefusedError(detail, code="unknown_format")


def format_of(path: Path) -> Format:
    if found := _BY_ANY_NAME.get(path.suffix.lower().removeprefix(".")):
        return found
    endings = ", ".join(each.extension for each in FORMATS.values())
    detail = f"The ending of {path.name!r} names no format. Use one of: {endings}."
    raise RefusedError(detail, code="unknown_format")


def write_features(features: Iterable[Feature], path: Path, report: Report | None = None) -> None:
    """Write features in the format that the path's ending names, holding few in memory.

    Any iterable of (properties, geometry) will do, and rows need not have the same properties.
    """
    name = format_of(path).name
    with replacing(path) as draft:
        if name == "geojson":
            write_chunks(collection_chunks(features), draft)
        elif name == "csv":
            write_chunks(table_chunks(features, draft.parent), draft)
        else:
            _write_columnar(features, draft, name, Report() if report is None else report)
    if path.suffix.lower() == ".shp":
        for ending in _SHAPEFILE_INDEXES:
            path.with_suffix(ending).unlink(missing_ok=True)


def export_bytes(features: Iterable[Feature], chosen: Format, stem: str) -> bytes:
    """Return a small export whole. `stem` names its layer, and must be fit for a file's name."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, stem + chosen.extension)
        write_features(features, path)
        return path.read_bytes()


def table_chunks(features: Iterable[Feature], scratch: Path | None = None) -> Iterator[bytes]:
    """Yield CSV, with a last column `WKT` if any feature has a geometry."""
    with tempfile.TemporaryFile(dir=scratch) as file:
        spool = Spool(features, file)
        names = list(spool.columns)
        if spool.geometry_types:
            # Readers know the geometry by this name, so another column of that name gives way.
            geometry, *names = distinct_names(["WKT", *names])
            names.append(geometry)

        def rows() -> Iterator[tuple[object, ...]]:
            for values, shapes in spool.pages():
                columns = list(values.values())
                if spool.geometry_types:
                    columns.append(shapely.to_wkt(shapely.from_wkb(shapes), rounding_precision=-1))
                yield from zip(*columns, strict=True)

        yield from csv_chunks(names, rows())


def write_chunks(chunks: Iterable[bytes], path: Path) -> None:
    with path.open("wb") as file:
        file.writelines(chunks)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path in a scratch folder, whose files take their place beside `path` on success."""
    try:
        if path.is_dir():
            raise RefusedError(f"{path} is a folder. Name a file to write.", code="unwritable")
        with tempfile.TemporaryDirectory(prefix=".watershed-", dir=path.parent) as folder:
            yield Path(folder, path.name).absolute()
            for written in sorted(Path(folder).iterdir(), key=lambda each: each.name == path.name):
                written.replace(path.with_name(written.name))
    except BrokenPipeError:
        raise
    except OSError as error:
        detail = f"{path} cannot be written: {error.strerror or error}."
        raise RefusedError(detail, code="unwritable") from None


def _write_columnar(features: Iterable[Feature], path: Path, name: str, report: Report) -> None:
    # Imported here because Arrow and GDAL are slow to load, and GeoJSON needs neither.
    from watershed.formats.exports import columnar

    zipped = path.suffix.lower() == ".zip"
    write = {
        "gpkg": columnar.write_geopackage,
        "shp": columnar.write_zipped_shapefile if zipped else columnar.write_shapefile,
        "fgb": columnar.write_flatgeobuf,
        "parquet": columnar.write_geoparquet,
        "kml": columnar.write_kml,
    }[name]
    with tempfile.TemporaryFile(dir=path.parent) as file:
        write(Spool(features, file), path, report)
