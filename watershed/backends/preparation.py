"""Make the embedded database on first use, and put database faults into words."""

import fcntl
import zlib
from pathlib import Path

from django.apps import apps
from django.core.management import call_command
from django.db import DatabaseError, OperationalError, connection

UNDEFINED_TABLE, UNDEFINED_COLUMN = "42P01", "42703"
NOT_MIGRATED = "The database is not prepared for this version. Run `watershed migrate`."


def prepare_embedded_database() -> None:
    """Migrate the SpatiaLite file if it is new or behind. PostGIS is left to its operator."""
    if connection.vendor != "sqlite":
        return
    wanted = _migrations_fingerprint()
    path = Path(connection.settings_dict["NAME"])
    # Even connecting is done under the lock: a new file's switch to WAL does not wait its turn.
    with path.with_name(f"{path.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with connection.cursor() as cursor:
            cursor.execute("PRAGMA user_version")
            if cursor.fetchone()[0] == wanted:
                return
        call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
        with connection.cursor() as cursor:
            cursor.execute(f"PRAGMA user_version = {wanted}")


def _migrations_fingerprint() -> int:
    """Return a number that changes with the set of migrations, without importing any."""
    names = sorted(
        f"{app.label}.{path.stem}"
        for app in apps.get_app_configs()
        for path in Path(app.path, "migrations").glob("*.py")
    )
    return zlib.crc32(" ".join(names).encode()) >> 1


def explain_database_error(error: DatabaseError) -> str | None:
    """Return the cause and remedy of a fault in the database itself, or None for a bug of ours."""
    cause = " ".join(str(error).split())
    if connection.vendor == "sqlite":
        kind = getattr(error.__cause__, "sqlite_errorname", "SQLITE_ERROR")
        if kind.startswith(("SQLITE_ERROR", "SQLITE_CONSTRAINT")):
            return None
        return (
            f"The database {connection.settings_dict['NAME']} cannot be used: {cause}. Check the "
            "file, its permissions and the disk's free space, or set WATERSHED_HOME elsewhere."
        )
    if getattr(error.__cause__, "sqlstate", None) in (UNDEFINED_TABLE, UNDEFINED_COLUMN):
        return NOT_MIGRATED
    if isinstance(error, OperationalError):
        return f"The database does not answer. Check DATABASE_URL and the server. ({cause})"
    return None
