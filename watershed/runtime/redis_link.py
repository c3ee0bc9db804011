"""A connection to Redis that requests can afford: when it fails, nobody waits for it again."""

import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

logger = logging.getLogger(__name__)
TIMEOUT_SECONDS = 0.5
PROBE_SECONDS = 1.0


class RedisDownError(Exception):
    pass


class RedisLink:
    """After one failure, calls are refused at once until a background probe gets an answer."""

    def __init__(self, url: str) -> None:
        self.client = redis.Redis.from_url(
            url,
            socket_timeout=TIMEOUT_SECONDS,
            socket_connect_timeout=TIMEOUT_SECONDS,
            # One more try replaces a connection that a restart has closed. A timeout gets none.
            retry=Retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError,)),
        )
        self._down = threading.Lock()

    @contextmanager
    def __call__(self) -> Iterator[redis.Redis]:
        if self._down.locked():
            raise RedisDownError
        try:
            yield self.client
        except (redis.RedisError, OSError) as error:
            # A refused command (out of memory, read-only) is an answer, and was quick.
            if not isinstance(error, redis.ResponseError) and self._down.acquire(blocking=False):
                logger.warning("Redis does not answer; going on without it: %s", error)
                threading.Thread(target=self._wait_for_return, daemon=True).start()
            raise RedisDownError from error

    def _wait_for_return(self) -> None:
        while True:
            time.sleep(PROBE_SECONDS)
            try:
                self.client.ping()
            except (redis.RedisError, OSError):
                continue
            logger.warning("Redis answers again.")
            self._down.release()
            return


@cache
def redis_link(url: str) -> RedisLink:
    return RedisLink(url)


# A forked child would inherit "down" without the thread that ends it.
os.register_at_fork(after_in_child=redis_link.cache_clear)
