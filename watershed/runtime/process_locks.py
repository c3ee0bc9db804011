"""Named locks that die with their process: PostgreSQL's advisory locks, or locked files."""

import fcntl
import hashlib
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from django.db import Error, connection

from watershed.runtime import sql


def process_lock(name: str, *, wait: bool = False) -> AbstractContextManager[bool]:
    """Hold the lock for a block, which is told whether it was got."""
    return (_advisory_lock if sql.is_postgres() else _file_lock)(_number(name), wait)


def break_lock(name: str, *, idle_seconds: float | None = None) -> None:
    """End the PostgreSQL session that holds a lock, and with it any transaction it has open.

    With `idle_seconds`, only if it has sent no statement for that long.
    """
    idle = (
        " AND pid IN (SELECT pid FROM pg_stat_activity"
        " WHERE state <> 'active' AND state_change < now() - make_interval(secs => %s))"
    )
    sql.fetch(
        "SELECT pg_terminate_backend(pid) FROM pg_locks"
        " WHERE locktype = 'advisory' AND granted AND objsubid = 1"
        " AND (classid::bigint << 32 | objid::bigint) = %s"
        " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
        + ("" if idle_seconds is None else idle),
        [_number(name), *([] if idle_seconds is None else [float(idle_seconds)])],
    )


def _number(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=7).digest())


@contextmanager
def _advisory_lock(number: int, wait: bool) -> Iterator[bool]:
    if wait:
        sql.fetch("SELECT pg_advisory_lock(%s::bigint)", [number])
    elif not sql.fetch("SELECT pg_try_advisory_lock(%s::bigint)", [number])[0][0]:
        yield False
        return
    try:
        yield True
    finally:
        try:
            sql.fetch("SELECT pg_advisory_unlock(%s::bigint)", [number])
        except Error:
            connection.close()  # Which frees the lock too.


@contextmanager
def _file_lock(number: int, wait: bool) -> Iterator[bool]:
    path = Path(f"{connection.settings_dict['NAME']}.{number:x}.lock")
    while True:
        with path.open("w") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            except BlockingIOError:
                break
            if not _is_at(file.fileno(), path):
                continue  # Its last holder removed it after we had opened it.
            try:
                yield True
            finally:
                path.unlink(missing_ok=True)
                fcntl.flock(file, fcntl.LOCK_UN)  # A forked child may share the descriptor.
            return
    yield False


def _is_at(descriptor: int, path: Path) -> bool:
    with suppress(FileNotFoundError):
        return os.path.samestat(os.fstat(descriptor), path.stat())
    return False
