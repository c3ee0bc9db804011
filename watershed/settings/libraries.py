"""Find the native libraries that GeoDjango needs, so that no system GDAL is required."""

import ctypes
import os
import sys
from importlib.util import find_spec
from pathlib import Path

HOMEBREW_FOLDERS = (Path("/opt/homebrew/lib"), Path("/usr/local/lib"))


def _package_folder(package: str) -> Path:
    spec = find_spec(package)  # Not imported: that would slow every command's start.
    return Path(spec.origin).parent if spec and spec.origin else Path(os.devnull)


def bundled_library(package: str, pattern: str) -> str | None:
    """Return a library inside a package's wheel, or None to have GeoDjango search the system."""
    folder = _package_folder(package)
    for libraries in (folder.with_name(f"{package}.libs"), folder / ".dylibs"):
        for path in libraries.glob(pattern):
            return str(path)
    return None


def geos_library() -> str | None:
    # In some wheels the C library cannot find the C++ one beside it unless that is loaded.
    if core := bundled_library("shapely", "libgeos[-.]*"):
        ctypes.CDLL(core)
    return bundled_library("shapely", "libgeos_c*")


def gdal_library() -> str | None:
    return bundled_library("pyogrio", "libgdal*")


def point_gdal_at_its_data(library: str | None) -> None:
    """Tell the wheel's GDAL where its coordinate systems are, as importing pyogrio would."""
    data = _package_folder("pyogrio") / "proj_data"
    if library and library == gdal_library() and data.is_dir():
        paths = (ctypes.c_char_p * 2)(os.fsencode(data), None)
        ctypes.CDLL(library).OSRSetPROJSearchPaths(paths)


def spatialite_library() -> str:
    if sys.platform != "darwin":
        return "mod_spatialite.so"
    found = (folder / "mod_spatialite.dylib" for folder in HOMEBREW_FOLDERS)
    return next((str(path) for path in found if path.exists()), "mod_spatialite")


def use_bundled_sqlite() -> None:
    """Put pysqlite3 in the place of `sqlite3`, which some Pythons build without extensions."""
    if sys.platform == "linux":
        import pysqlite3

        sys.modules["sqlite3"] = pysqlite3
        sys.modules["sqlite3.dbapi2"] = pysqlite3.dbapi2
