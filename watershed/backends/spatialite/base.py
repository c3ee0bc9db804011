"""GeoDjango's SpatiaLite backend, made safe beside the shapely, pyproj and pyogrio wheels."""

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from django.conf import settings
from django.contrib.gis.db.backends.spatialite.base import DatabaseWrapper as SpatiaLiteWrapper
from django.core.exceptions import ImproperlyConfigured
from django.db.backends.sqlite3.base import DatabaseWrapper as SQLiteWrapper

from watershed.backends.spatialite.operations import Operations

MISSING = (
    "SpatiaLite is not installed. Install it (Debian, Ubuntu: `apt install "
    "libsqlite3-mod-spatialite`; macOS: `brew install libspatialite`), name its file in "
    "SPATIALITE_LIBRARY_PATH, or set DATABASE_URL to a PostGIS database."
)
_registration = threading.Lock()


class DatabaseWrapper(SpatiaLiteWrapper):
    ops_class = Operations

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # The parent searches the system for the library, with subprocesses, in every thread.
        self.lib_spatialite_paths = [settings.SPATIALITE_LIBRARY_PATH]  # type: ignore[assignment]
        SQLiteWrapper.__init__(self, *args, **kwargs)

    def get_new_connection(self, conn_params: dict[str, Any]) -> Any:
        if sys.platform == "linux":
            with _spatialite_registered():
                return SQLiteWrapper.get_new_connection(self, conn_params)
        try:
            return super().get_new_connection(conn_params)
        except ImproperlyConfigured as error:
            raise ImproperlyConfigured(f"{error} {MISSING}") from error

    def prepare_database(self) -> None:
        """Make the spatial tables, with WGS 84 alone: all that is stored is in it."""
        with self.cursor() as cursor:
            cursor.execute("PRAGMA table_info(geometry_columns)")
            if not cursor.fetchall():
                cursor.execute("SELECT InitSpatialMetaData(1, 'WGS84')")


@contextmanager
def _spatialite_registered() -> Iterator[None]:
    """Give SpatiaLite to the connections opened inside the block.

    SQLite's `load_extension` makes the system's GEOS and PROJ global symbols. A wheel imported
    afterwards binds to those in place of its own, and corrupts memory. Loaded here they stay
    private.
    """
    sqlite, entry_point = _libraries()
    with _registration:
        sqlite.sqlite3_auto_extension(entry_point)
        try:
            yield
        finally:
            sqlite.sqlite3_cancel_auto_extension(entry_point)


@cache
def _libraries() -> tuple[ctypes.CDLL, Any]:
    from pysqlite3 import _sqlite3

    try:
        spatialite = ctypes.CDLL(settings.SPATIALITE_LIBRARY_PATH, mode=ctypes.RTLD_LOCAL)
    except OSError as error:
        raise ImproperlyConfigured(f"{MISSING} ({error})") from error
    return ctypes.CDLL(_sqlite3.__file__), spatialite.sqlite3_modspatialite_init
