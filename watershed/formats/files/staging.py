"""Checks a file before GDAL sees it, and links it under a name that says what it is.

GDAL picks a driver by name and content, and several of its drivers open other files or URLs.
So it is only shown files of a known signature, alone in a folder, under a name of our choosing.
"""

import re
import sqlite3
import struct
from contextlib import closing
from pathlib import Path
from typing import Any

from watershed.core.errors import BadFileError
from watershed.formats.files.encoding import detect_encoding

# Virtual tables that only index the file's own tables.
_HARMLESS_MODULES = {
    *("rtree", "rtree_i32", "fts3", "fts4", "fts5"),
    *("virtualspatialindex", "virtualelementary", "virtualknn", "virtualknn2"),
}
_PLAIN_VIRTUAL_TABLE = re.compile(
    r"""CREATE VIRTUAL TABLE (?:\w+|"[^"]+"|'[^']+'|\[[^]]+\])\s+USING\s+(\w+)\s*\(""", re.I
)
_AGAIN = "Download or export it again."
SHAPEFILE_MAGIC = b"\x00\x00\x27\x0a"


def link(path: Path, folder: Path, name: str) -> Path:
    (folder / name).symlink_to(path.resolve())
    return folder / name


def stage_database(path: Path, source: str, folder: Path) -> Path:
    """Stage a GeoPackage or SQLite file, unless a table or view in it reaches outside."""
    try:
        address = f"{path.resolve().as_uri()}?mode=ro&immutable=1"
        if Path(f"{path}-wal").exists():
            address = address.removesuffix("&immutable=1")
        with closing(sqlite3.connect(address, uri=True)) as database:
            database.text_factory = lambda raw: raw.decode(errors="replace")
            entries = database.execute(
                "SELECT name, sql FROM sqlite_master WHERE sql IS NOT NULL"
            ).fetchall()
            for name, sql in entries:
                if _reaches_outside(database, str(name), str(sql)):
                    raise BadFileError(
                        f"{source} has a virtual table or view, {name}, that could read other "
                        "files. Export its layers to a new GeoPackage.",
                        code="unsafe_file",
                    )
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise BadFileError(f"{source} is damaged or cut short ({error}). {_AGAIN}") from None
    is_geopackage = any(name == "gpkg_contents" for name, _ in entries)
    return link(path, folder, "data.gpkg" if is_geopackage else "data.sqlite")


def _reaches_outside(database: sqlite3.Connection, name: str, sql: str) -> bool:
    # SQLite stores these openings in a fixed form; any other has been edited by hand.
    if re.match(r"CREATE (?:TABLE|INDEX|UNIQUE INDEX|TRIGGER) ", sql, re.I):
        return False
    if virtual := _PLAIN_VIRTUAL_TABLE.match(sql):
        return virtual[1].lower() not in _HARMLESS_MODULES
    if not re.match(r"CREATE VIEW ", sql, re.I):
        return True
    try:
        # GDAL adds SQL functions that open files. A view that plain SQLite can run uses none.
        quoted = name.replace('"', '""')
        database.execute(f'EXPLAIN SELECT * FROM "{quoted}"')
    except sqlite3.OperationalError as error:
        return "no such function" in str(error)
    return False


def stage_geodatabase(path: Path, folder: Path) -> Path:
    staged = folder / "data.gdb"
    staged.mkdir()
    for part in path.iterdir():
        if re.fullmatch(r"a[0-9a-f]{8}\.gdb(?:table|tablx)|gdb", part.name.lower()):
            link(part, staged, part.name.lower())
    return staged


def stage_flatgeobuf(path: Path, source: str, folder: Path) -> Path:
    with path.open("rb") as file:
        # The header's length ends in a zero byte, where drivers that look for text stop.
        if file.read(12)[11:] != b"\x00":
            raise BadFileError(f"{source} is damaged or cut short. {_AGAIN}")
    return link(path, folder, "data.fgb")


def stage_shapefile(
    parts: dict[str, Path], source: str, folder: Path
) -> tuple[Path, dict[str, Any]]:
    """Stage a shapefile, or a .dbf alone, given its parts by suffix. Also return GDAL's options."""
    stem = source.rpartition(".")[0]
    if parts.keys() & {".shp", ".shx"}:
        missing = [stem + suffix for suffix in (".shp", ".shx", ".dbf") if suffix not in parts]
        if missing:
            raise BadFileError(
                f"The shapefile {stem}.shp is incomplete: {' and '.join(missing)} "
                f"{'is' if len(missing) == 1 else 'are'} missing. "
                "Give its .shp, .shx, .dbf and .prj files together."
            )
    rows, has_long_integers = _check_dbf(parts[".dbf"], f"{stem}.dbf")
    if ".shp" in parts:
        _check_length(parts[".shp"], f"{stem}.shp")
        shapes = (_check_length(parts[".shx"], f"{stem}.shx") - 100) // 8
        if shapes != rows:
            raise BadFileError(
                f"{stem}.shp has {shapes} shapes, but {stem}.dbf has {rows} rows. {_AGAIN}"
            )
    for suffix in parts.keys() & {".shp", ".shx", ".dbf", ".cpg"}:
        link(parts[suffix], folder, f"data{suffix}")
    if prj := parts.get(".prj"):
        # pyogrio fails on a CRS whose name is not UTF-8.
        with prj.open(encoding=detect_encoding(prj), errors="replace") as file:
            (folder / "data.prj").write_text(file.read(1 << 20), encoding="utf-8")
    # Without this, GDAL reads whole numbers in a wide column as floats.
    options = {"ADJUST_TYPE": "YES"} if has_long_integers else {}
    return folder / ("data.shp" if ".shp" in parts else "data.dbf"), options


def _check_length(path: Path, source: str) -> int:
    with path.open("rb") as file:
        head = file.read(100)
    stated = 2 * int.from_bytes(head[24:28], "big")
    if len(head) < 100 or not head.startswith(SHAPEFILE_MAGIC) or path.stat().st_size < stated:
        raise BadFileError(f"{source} is {'damaged or cut short' if head else 'empty'}. {_AGAIN}")
    return stated


def _check_dbf(path: Path, source: str) -> tuple[int, bool]:
    with path.open("rb") as file:
        head = file.read(65536)
    rows, start, width = struct.unpack("<4xIHH", head[:12].ljust(12, b"\x00"))
    if start < 33 or 0 not in head[:16] or path.stat().st_size < start + rows * width:
        raise BadFileError(f"{source} is {'damaged or cut short' if head else 'empty'}. {_AGAIN}")
    fields = [head[at : at + 32] for at in range(32, start - 32, 32)]
    return rows, any(f[11:12] in b"NF" and f[16] > 18 and f[17] == 0 for f in fields)
