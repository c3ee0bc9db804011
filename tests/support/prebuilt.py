"""Build once what many tests start from, and give each of them a copy."""

import copy
import fcntl
import shutil

from django.apps import apps
from django.db import connection, transaction

_built = {}


def rows_once(build, variant=None):
    """Fill the empty database as `build()` does, and return its result.

    Only a process's first call with this function and `variant` builds. Later ones write the same
    rows again, so a test may change them as it likes.
    """
    from watershed.models import Network

    assert not Network.objects.exists(), "A copy must come before any other load."
    key = build.__module__, build.__qualname__, variant
    if key not in _built:
        result = build()
        _built[key] = result, {table: _read(table) for table in _tables()}
    else:
        with transaction.atomic():
            for table, rows in _built[key][1].items():
                if rows:
                    _write(table, rows)
    return copy.deepcopy(_built[key][0])


def _tables():
    models = apps.get_app_config("watershed").get_models(include_auto_created=True)
    return {model._meta.db_table for model in models}


def _read(table):
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {table} TO STDOUT") as rows:
                return b"".join(rows)
        return connection.connection.execute(f"SELECT * FROM {table}").fetchall()


def _write(table, rows):
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {table} FROM STDIN") as target:
                target.write(rows)
        else:
            marks = ", ".join("?" * len(rows[0]))
            connection.connection.executemany(f"INSERT INTO {table} VALUES ({marks})", rows)


def folder_once(folder, fill):
    """Return a folder that `fill(folder)` has filled, in this process or in another."""
    done = folder.with_suffix(".done")
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not done.exists():
            shutil.rmtree(folder, ignore_errors=True)
            fill(folder)
            done.touch()
    return folder
