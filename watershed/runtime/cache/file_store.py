"""Answers in an SQLite file, for a machine without Redis. All its processes share them."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from watershed.runtime.cache.store import (
    CLAIM_SECONDS,
    ENTRY_OVERHEAD,
    LARGEST_SHARE,
    MAX_LEAD,
    Miss,
    StoreError,
)

BUSY_SECONDS = 0.5
# Ranks are apart from answers, so that counting a hit does not rewrite the answer's pages.
SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = OFF;
PRAGMA mmap_size = 268435456;
PRAGMA journal_size_limit = 8388608;
CREATE TABLE IF NOT EXISTS entry (
    id INTEGER PRIMARY KEY, key TEXT UNIQUE, rank INTEGER, bytes INTEGER);
CREATE INDEX IF NOT EXISTS entry_rank ON entry (rank);
CREATE TABLE IF NOT EXISTS answer (id INTEGER PRIMARY KEY, stamp TEXT, content BLOB);
CREATE TABLE IF NOT EXISTS claim (key TEXT PRIMARY KEY, made REAL) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS state (id INTEGER PRIMARY KEY, bytes INTEGER, floor INTEGER);
INSERT OR IGNORE INTO state VALUES (1, 0, 0);
"""
FIND = """
SELECT id, content, rank - (SELECT floor FROM state)
FROM entry JOIN answer USING (id) WHERE key = ? AND stamp = ?
"""
# Claimed only if no answer has arrived since FIND, and nobody else is at work.
CLAIM = f"""
INSERT OR REPLACE INTO claim SELECT :claim, :now
WHERE NOT EXISTS (SELECT 1 FROM entry JOIN answer USING (id) WHERE key = :key AND stamp = :stamp)
AND NOT EXISTS (SELECT 1 FROM claim WHERE key = :claim AND abs(:now - made) < {CLAIM_SECONDS})
"""


class FileStore:
    def __init__(self, path: Path, budget: int) -> None:
        self._path = path
        self._budget = budget
        self._lock = threading.Lock()
        self._connection: sqlite3.Connection | None = None

    def get(self, key: str, stamp: str) -> bytes | Miss:
        with self._database() as database:
            for entry, content, lead in database.execute(FIND, [key, stamp]).fetchall():
                if lead < MAX_LEAD:
                    with suppress(sqlite3.OperationalError):  # A busy file costs only a count.
                        database.execute("UPDATE entry SET rank = rank + 1 WHERE id = ?", [entry])
                return content
            names = {"key": key, "stamp": stamp, "claim": stamp + key, "now": time.time()}
            return Miss.CLAIMED if database.execute(CLAIM, names).rowcount else Miss.BUSY

    def put(self, key: str, stamp: str, answer: bytes) -> None:
        if len(answer) > self._budget // LARGEST_SHARE:
            self.release(key, stamp)
            return
        needed = len(answer) + 2 * len(key) + ENTRY_OVERHEAD
        with self._database() as database, database:
            database.execute("BEGIN IMMEDIATE")
            held, floor = database.execute("SELECT bytes, floor FROM state").fetchone()
            rank, freed = _drop(database, "WHERE key = ?", key)
            held -= freed
            while held + needed > self._budget and held > 0:
                lowest, freed = _drop(database, "ORDER BY rank, id")
                held, floor = held - freed if freed else 0, max(floor, lowest)
            entry = database.execute(
                "INSERT INTO entry VALUES (NULL, ?, ?, ?)", [key, max(rank, floor) + 1, needed]
            ).lastrowid
            database.execute("INSERT INTO answer VALUES (?, ?, ?)", [entry, stamp, answer])
            database.execute("UPDATE state SET bytes = ?, floor = ?", [held + needed, floor])
            database.execute("DELETE FROM claim WHERE key = ?", [stamp + key])

    def release(self, key: str, stamp: str) -> None:
        with self._database() as database:
            database.execute("DELETE FROM claim WHERE key = ?", [stamp + key])

    def most_asked(self, prefix: str, count: int) -> list[str]:
        with self._database() as database:
            query = "SELECT key FROM entry WHERE instr(key, ?) = 1 ORDER BY rank DESC LIMIT ?"
            return [key for (key,) in database.execute(query, [prefix, count])]

    def size(self) -> int:
        with self._database() as database:
            return database.execute("SELECT bytes FROM state").fetchone()[0]

    def delete(self) -> None:
        with self._lock:
            if self._connection:
                self._connection.close()
                self._connection = None
            for suffix in ("", "-wal", "-shm"):
                Path(f"{self._path}{suffix}").unlink(missing_ok=True)

    @contextmanager
    def _database(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                if self._connection is None:
                    connection = sqlite3.connect(
                        self._path, BUSY_SECONDS, isolation_level=None, check_same_thread=False
                    )
                    connection.executescript(SCHEMA)
                    self._connection = connection
                yield self._connection
            except sqlite3.Error as error:
                raise StoreError from error


def _drop(database: sqlite3.Connection, which: str, *parameters: str) -> tuple[int, int]:
    """Delete the first entry that `which` selects, and return its rank and its bytes."""
    query = f"SELECT id, rank, bytes FROM entry {which} LIMIT 1"
    for entry, rank, size in database.execute(query, parameters).fetchall():
        database.execute("DELETE FROM entry WHERE id = ?", [entry])
        database.execute("DELETE FROM answer WHERE id = ?", [entry])
        return rank, size
    return 0, 0
