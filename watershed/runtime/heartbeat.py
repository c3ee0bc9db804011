"""Signs of life from the workers and beat: in Redis, or without it in files."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from django.conf import settings

from watershed.runtime.redis_link import RedisDownError, redis_link

INTERVAL_SECONDS = 3
SILENCE_SECONDS = 15


def beat(part: str) -> None:
    if not settings.REDIS_URL:
        with suppress(OSError):
            _file(part).touch()
        return
    with suppress(RedisDownError), redis_link(settings.REDIS_URL)() as client:
        client.set(_key(part), 1, ex=SILENCE_SECONDS)


def keep_beating(part: str) -> None:
    """Beat for as long as this process lives."""

    def loop() -> None:
        while True:
            time.sleep(INTERVAL_SECONDS)
            beat(part)

    beat(part)
    threading.Thread(target=loop, name="heartbeat", daemon=True).start()


def alive(parts: Sequence[str]) -> list[bool] | None:
    """Return whether each part was heard from lately, or None if Redis cannot tell."""
    if not settings.REDIS_URL:
        return [_touched_lately(_file(part)) for part in parts]
    with suppress(RedisDownError), redis_link(settings.REDIS_URL)() as client:
        return [sign is not None for sign in client.mget([_key(part) for part in parts])]
    return None


def _key(part: str) -> str:
    return f"watershed:heartbeat:{part}"


def _file(part: str) -> Path:
    return settings.WATERSHED_HOME / f"{part}.heartbeat"


def _touched_lately(path: Path) -> bool:
    try:
        return time.time() - path.stat().st_mtime < SILENCE_SECONDS
    except OSError:
        return False
