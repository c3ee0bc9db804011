"""Finds the layers in files, folders and archives. A file's content decides how it is read."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from watershed.core.errors import BadFileError
from watershed.core.messages import Message
from watershed.core.report import Report
from watershed.formats.files import staging
from watershed.formats.files.archives import Unpacker
from watershed.formats.files.delimited import DelimitedLayer
from watershed.formats.files.encoding import unicode_encoding
from watershed.formats.files.geojson import GeoJSONLayer
from watershed.formats.files.layer import GeometryKind, Layer
from watershed.formats.files.parquet import ParquetLayer
from watershed.formats.files.sheets import HEADER_WORDS
from watershed.formats.files.workbook import workbook_layers

FORMATS = "GeoPackage, shapefile, File Geodatabase, GeoJSON, FlatGeobuf, Parquet, CSV or Excel"
MAX_NESTING = 3

_SIGNATURES = {
    b"SQLite format 3\x00": "database",
    b"fgb\x03fgb": "flatgeobuf",
    b"PAR1": "parquet",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\x1f\x8b": "archive",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"7z\xbc\xaf": "other archive",
    b"Rar!": "other archive",
    **dict.fromkeys((b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+"), "raster"),
}
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SIDECARS = (
    *(".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qpj", ".qmd", ".atx", ".lock", ".ovr", ".tfw"),
    *(".shp.xml", ".aux.xml", ".dbf.xml", ".vat.dbf", "-wal", "-shm", "-journal"),
)
_BINARY_SUFFIXES = {".gpkg", ".sqlite", ".fgb", ".parquet", ".geoparquet", ".xlsx", ".ods", ".zip"}
# Within a folder or archive, a file with one of these endings must be readable.
_DATA_SUFFIXES = {
    *_BINARY_SUFFIXES,
    *(".csv", ".tsv", ".geojson", ".geojsonl", ".geojsons", ".xls", ".xlsm", ".xlsb", ".pq"),
    *(".gz", ".tgz", ".tar", ".7z", ".tif", ".tiff", ".asc"),
}
# These may be data, or notes.
_DOUBTFUL_SUFFIXES = {".txt", ".json", ".tab", ".dat", ".rdb", ".db"}


@dataclass
class Contents:
    layers: list[Layer] = field(default_factory=list)
    rasters: list[Path] = field(default_factory=list)
    #: Files within folders and archives that hold no data in a supported format.
    skipped: list[str] = field(default_factory=list)


@contextmanager
def open_contents(paths: Sequence[Path], expect: Iterable[str] = ()) -> Iterator[Contents]:
    """Open everything under `paths`; it stays readable until the block ends.

    `expect` names columns that the caller looks for, which tells a header from a title above it.
    """
    with TemporaryDirectory(prefix="watershed-") as scratch:
        finder = _Finder(Path(scratch), HEADER_WORDS | {name.casefold() for name in expect})
        for path in map(Path, paths):
            try:
                finder.add(path, path.name or path.resolve().name, depth=0)
            except FileNotFoundError as error:
                raise BadFileError(f"{error.filename or path} does not exist.") from None
            except OSError as error:
                raise BadFileError(f"{path} cannot be read: {error.strerror or error}.") from None
        yield finder.contents


@contextmanager
def open_layers(paths: Sequence[Path], expect: Iterable[str] = ()) -> Iterator[list[Layer]]:
    """Open every table and vector layer under `paths`; there is at least one."""
    with open_contents(paths, expect) as contents:
        if not contents.layers:
            raise no_layers(paths, contents)
        yield contents.layers


@contextmanager
def open_layer(
    path: Path,
    name: str | None = None,
    expect: Iterable[str] = (),
    report: Report | None = None,
    kind: GeometryKind | None = None,
) -> Iterator[Layer]:
    """Open the layer `name`; or else the only one of that `kind`, or with `expect`ed columns."""
    expect = list(expect)
    with open_layers([path], expect) as layers:
        chosen = select_layers(layers, [name]) if name else layers
        if len(chosen) > 1:
            of_kind = [layer for layer in chosen if kind and layer.geometry_kind == kind]
            chosen = of_kind or [layer for layer in chosen if layer.find(*expect)] or chosen
        if len(chosen) > 1:
            raise BadFileError(
                f"{Path(path).name} has several layers: {', '.join(x.name for x in chosen)}. "
                + Message("Choose one with {layer}."),
                code="several_layers",
            )
        if report is not None and not name:
            report_unread([layer.label for layer in layers if layer not in chosen], report)
        if report is not None:
            report_encodings(chosen, report)
        yield chosen[0]


def select_layers(layers: Sequence[Layer], names: Iterable[str]) -> list[Layer]:
    """Return the layers with these names, in any letter case, refusing a name that none has."""
    chosen: list[Layer] = []
    for name in names:
        found = [x for x in layers if name.casefold() in (x.name.casefold(), x.label.casefold())]
        if not found:
            raise BadFileError(
                f"There is no layer {name}. The layers are: {', '.join(x.name for x in layers)}.",
                code="unknown_layer",
            )
        chosen += [layer for layer in found if layer not in chosen]
    return chosen


def report_unread(labels: Sequence[str], report: Report) -> None:
    report.warn(
        "unread_layers", Message("Layers or files were not read; {layer} chooses layers."), labels
    )


def report_encodings(layers: Sequence[Layer], report: Report) -> None:
    report.warn(
        "guessed_encoding",
        "The code page of files was guessed. If names look wrong, save them as UTF-8.",
        [f"{x.label} ({x.encoding})" for x in layers if not x.encoding.startswith("utf")],
    )


def no_layers(paths: Sequence[Path], contents: Contents) -> BadFileError:
    names = ", ".join(Path(path).name for path in paths) or "no file at all"
    seen = [*contents.skipped, *(path.name for path in contents.rasters)]
    only = f" (only {', '.join(seen[:5])})" if seen else ""
    return BadFileError(
        f"There is no table or vector layer in {names}{only}. Give a {FORMATS} file."
    )


class _Finder:
    def __init__(self, scratch: Path, words: Collection[str]) -> None:
        self.contents = Contents()
        self._scratch, self._words = scratch, words
        self._unpacker = Unpacker()
        self._seen: set[Path] = set()

    def add(self, path: Path, source: str, depth: int) -> None:
        path.stat()
        name = path.name.lower()
        if name.endswith(_SIDECARS) or not self._is_new(path):
            return
        if path.is_dir():
            self._add_folder(path, source, depth)
        elif not path.is_file():
            raise BadFileError(f"{source} is a pipe or device. Save it as a file first.")
        elif name.endswith(_SHAPEFILE_PARTS):
            self._add_shapefile(path, source)
        else:
            self._add_file(path, source, depth)

    def _is_new(self, path: Path) -> bool:
        known = len(self._seen)
        self._seen.add(path.resolve())
        return len(self._seen) > known

    def _folder(self) -> Path:
        return Path(mkdtemp(dir=self._scratch))

    def _add_folder(self, folder: Path, source: str, depth: int) -> None:
        entries = sorted(folder.iterdir())
        if any(entry.suffix.lower() == ".gdbtable" for entry in entries):
            staged = staging.stage_geodatabase(folder, self._folder())
            self.contents.layers += _ogr_layers(staged, source)
            return
        for entry in entries:
            inner, suffix = f"{source}/{entry.name}", entry.suffix.lower()
            if entry.name.startswith((".", "~$", "__MACOSX")):
                continue
            if entry.is_dir() or suffix in _DATA_SUFFIXES or suffix in _SHAPEFILE_PARTS:
                self.add(entry, inner, depth)
            elif suffix in _DOUBTFUL_SUFFIXES:
                try:
                    self.add(entry, inner, depth)
                except BadFileError:
                    self.contents.skipped.append(inner)
            elif not entry.name.lower().endswith(_SIDECARS):
                self.contents.skipped.append(inner)

    def _add_shapefile(self, path: Path, source: str) -> None:
        stems = (path.stem.lower(), path.stem)
        # The exact spelling comes last, and so wins.
        siblings = sorted(path.parent.iterdir(), key=lambda part: part.stem == path.stem)
        parts = {
            part.suffix.lower(): part
            for part in siblings
            if part.stem.lower() in stems and part.suffix.lower() in _SHAPEFILE_PARTS
        }
        self._seen.update(part.resolve() for part in parts.values())
        if ".shp" in parts:
            source = f"{source.rpartition('.')[0]}.shp"
        staged, options = staging.stage_shapefile(parts, source, self._folder())
        self.contents.layers += _ogr_layers(staged, source, **options)

    def _add_file(self, path: Path, source: str, depth: int) -> None:
        kind = _identify(path, source)
        if kind == "zip":
            kind = "workbook" if self._unpacker.is_workbook(path, source) else "archive"
        if kind == "raster":
            self.contents.rasters.append(path)
        elif kind == "archive":
            if depth >= MAX_NESTING:
                raise BadFileError(f"{source} lies within too many archives. Unpack it first.")
            folder = self._folder()
            self._unpacker.unpack(path, source, folder)
            self._add_folder(folder, source, depth + 1)
        else:
            self.contents.layers += self._read(kind, path, source)

    def _read(self, kind: str, path: Path, source: str) -> list[Layer]:
        if kind == "text":
            return [DelimitedLayer(path, source, self._words)]
        if kind == "json":
            return [GeoJSONLayer(path, source, self._folder() / "shapes")]
        if kind == "parquet":
            return [ParquetLayer(path, source)]
        if kind == "workbook":
            return workbook_layers(path, source, self._words)
        stage = staging.stage_database if kind == "database" else staging.stage_flatgeobuf
        return _ogr_layers(stage(path, source, self._folder()), source)


def _identify(path: Path, source: str) -> str:
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise BadFileError(f"{source} is empty.")
    kind = next((kind for mark, kind in _SIGNATURES.items() if head.startswith(mark)), None)
    if kind == "other archive":
        raise BadFileError(f"{source} is a 7z or RAR archive. Unpack it, and give the folder.")
    if kind or head[257:262] == b"ustar":
        return kind or "archive"
    text = head.decode(unicode_encoding(head) or "latin-1", "ignore").lstrip()
    if re.match(r"<(?:[?!]|OGR|VRT|GDAL|html|kml|gml|wfs|\w+[^>]*>\s*<)", text, re.I):
        raise BadFileError(
            f"{source} is XML or HTML (a VRT, perhaps, or a saved error page), which may point "
            f"to other files and is not read. Give the data itself, as {FORMATS}.",
            code="unsafe_file",
        )
    if re.search(r"[\x00-\x08]", text) and path.suffix.lower() in (".csv", ".tsv"):
        raise BadFileError(f"{source} is damaged: it holds zero bytes or other control codes.")
    if re.search(r"[\x00-\x08]", text) or path.suffix.lower() in _BINARY_SUFFIXES:
        raise BadFileError(f"{source} is damaged, or is not a {FORMATS} file.")
    if re.match(r"ncols\s+[0-9]", text, re.I):
        return "raster"
    is_json = re.match(r'\{\s*["}]|\[\s*[{\]]', text) or "json" in path.suffix.lower()
    return "json" if is_json else "text"


def _ogr_layers(path: Path, source: str, **options: str) -> list[Layer]:
    from watershed.formats.files.ogr import ogr_layers  # Loads GDAL.

    return ogr_layers(path, source, **options)
