"""Fetch an answer from the cache, or have exactly one caller compute it."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self

from django.conf import settings

from watershed.runtime import metrics
from watershed.runtime.cache.file_store import FileStore
from watershed.runtime.cache.redis_store import RedisStore
from watershed.runtime.cache.store import CLAIM_SECONDS, Miss, Store, StoreError
from watershed.runtime.redis_link import redis_link

FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.001, 0.05


class Question(NamedTuple):
    """All that an answer depends on, besides the network's version. No part holds a line break."""

    network: str
    address: str  # The path and the query, percent-encoded.
    encoding: str = "identity"

    @property
    def key(self) -> str:
        return "\n".join(self)

    @classmethod
    def from_key(cls, key: str) -> Self:
        return cls(*key.split("\n"))


def fetch(question: Question, stamp: str, compute: Callable[[], bytes]) -> bytes:
    """Return the answer for the version of the network that `stamp` names."""
    if not settings.WATERSHED_CACHE:
        return compute()
    store, key = current_store(), question.key
    try:
        found = _get_or_wait(store, key, stamp)
    except StoreError:
        metrics.count("cache_errors")
        found = Miss.BUSY
    if isinstance(found, bytes):
        return found
    if found is Miss.BUSY:
        return compute()
    try:
        answer = compute()
    except BaseException:
        with suppress(StoreError):
            store.release(key, stamp)
        raise
    try:
        store.put(key, stamp, answer)
    except StoreError:
        metrics.count("cache_errors")
        with suppress(StoreError):
            store.release(key, stamp)
    return answer


def _get_or_wait(store: Store, key: str, stamp: str) -> bytes | Miss:
    deadline = time.monotonic() + CLAIM_SECONDS + 1
    pause = FIRST_PAUSE_SECONDS
    while (found := store.get(key, stamp)) is Miss.BUSY and time.monotonic() < deadline:
        time.sleep(pause)
        pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
    return found


def size() -> int | None:
    """Return the bytes in the cache, or None if it is off or cannot be reached."""
    with suppress(StoreError):
        return current_store().size() if settings.WATERSHED_CACHE else None
    return None


def forget_local_answers() -> None:
    """Start the file afresh: it is written without waiting for the disk, so a crash may harm it."""
    if isinstance(store := current_store(), FileStore):
        store.delete()


def current_store() -> Store:
    # A connection must not cross a fork, so each process has a store of its own.
    place = settings.REDIS_URL or settings.WATERSHED_HOME / "cache.sqlite3"
    return _store(place, settings.WATERSHED_CACHE_BYTES, os.getpid())


@cache
def _store(place: str | Path, budget: int, process: int) -> Store:
    if isinstance(place, Path):
        return FileStore(place, budget)
    return RedisStore(redis_link(place), budget)
