"""Answers in Redis. The store keeps to its own budget, so Redis never has to evict for it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import redis

from watershed.runtime.cache.store import (
    CLAIM_SECONDS,
    ENTRY_OVERHEAD,
    LARGEST_SHARE,
    MAX_LEAD,
    Miss,
    StoreError,
)
from watershed.runtime.redis_link import RedisDownError, RedisLink

# One hash holds the answers ("a" + key), their stamps ("s" + key), "bytes" and "floor".
ANSWERS, RANKS = "watershed:cache:answers", "watershed:cache:ranks"
BUDGET_SECONDS = 60
PAGE = 1000
MAX_PAGES = 100

GET = f"""
local answers, ranks, claim, key, stamp = KEYS[1], KEYS[2], KEYS[3], ARGV[1], ARGV[2]
local held = redis.call('HMGET', answers, 's' .. key, 'floor')
if held[1] == stamp then
    local rank = tonumber(redis.call('ZSCORE', ranks, key) or 0)
    redis.call('ZADD', ranks, math.min(rank + 1, tonumber(held[2] or 0) + {MAX_LEAD}), key)
    return redis.call('HGET', answers, 'a' .. key)
end
return redis.call('SET', claim, 1, 'NX', 'EX', {CLAIM_SECONDS}) and 1 or 0
"""
PUT = f"""
local answers, ranks, claim, key, stamp = KEYS[1], KEYS[2], KEYS[3], ARGV[1], ARGV[2]
local answer, budget = ARGV[3], tonumber(ARGV[4])
local function weight(name, length) return length + 3 * #name + {ENTRY_OVERHEAD} end
local function drop(name)
    local length = redis.call('HSTRLEN', answers, 'a' .. name)
    redis.call('ZREM', ranks, name)
    if redis.call('HDEL', answers, 'a' .. name, 's' .. name) == 0 then return 0 end
    return weight(name, length)
end

local state = redis.call('HMGET', answers, 'bytes', 'floor')
local floor = tonumber(state[2] or 0)
local rank = tonumber(redis.call('ZSCORE', ranks, key) or 0)
local held = tonumber(state[1] or 0) - drop(key)
local needed = weight(key, #answer)
while held + needed > budget do
    local lowest = redis.call('ZRANGE', ranks, 0, 0, 'WITHSCORES')
    if #lowest == 0 then
        redis.call('UNLINK', answers)
        held = 0
        break
    end
    floor = math.max(floor, tonumber(lowest[2]))
    held = held - drop(lowest[1])
end
redis.call('HSET', answers, 'a' .. key, answer, 's' .. key, stamp,
    'bytes', string.format('%d', held + needed), 'floor', floor)
redis.call('ZADD', ranks, math.max(rank, floor) + 1, key)
redis.call('DEL', claim)
"""


class RedisStore:
    def __init__(self, link: RedisLink, budget: int) -> None:
        self._link = link
        self._get = link.client.register_script(GET)
        self._put = link.client.register_script(PUT)
        self._wanted_budget = self._budget = budget
        self._budget_expires = 0.0

    def get(self, key: str, stamp: str) -> bytes | Miss:
        with self._redis():
            found = self._get([ANSWERS, RANKS, _claim(key, stamp)], [key, stamp])
        if isinstance(found, bytes):
            return found
        return Miss.CLAIMED if found else Miss.BUSY

    def put(self, key: str, stamp: str, answer: bytes) -> None:
        with self._redis() as client:
            budget = self._current_budget(client)
            if len(answer) > budget // LARGEST_SHARE:
                client.delete(_claim(key, stamp))
            else:
                self._put([ANSWERS, RANKS, _claim(key, stamp)], [key, stamp, answer, budget])

    def release(self, key: str, stamp: str) -> None:
        with self._redis() as client:
            client.delete(_claim(key, stamp))

    def most_asked(self, prefix: str, count: int) -> list[str]:
        found: list[str] = []
        with self._redis() as client:
            for start in range(0, PAGE * MAX_PAGES, PAGE):
                keys = [key.decode() for key in client.zrevrange(RANKS, start, start + PAGE - 1)]
                found += [key for key in keys if key.startswith(prefix)]
                if len(found) >= count or len(keys) < PAGE:
                    break
        return found[:count]

    def size(self) -> int:
        with self._redis() as client:
            return int(client.hget(ANSWERS, "bytes") or 0)

    def _current_budget(self, client: Any) -> int:
        """Leave at least half of a limited Redis to the broker, whatever the setting says."""
        if time.monotonic() >= self._budget_expires:
            with suppress(redis.ResponseError):  # Some hosts forbid INFO.
                memory = client.info("memory")
                spare = (memory["maxmemory"] - memory.get("used_memory_startup", 0)) // 2
                limited = memory["maxmemory"] > 0
                self._budget = min(self._wanted_budget, spare) if limited else self._wanted_budget
            self._budget_expires = time.monotonic() + BUDGET_SECONDS
        return self._budget

    @contextmanager
    def _redis(self) -> Iterator[Any]:
        try:
            with self._link() as client:
                yield client
        except RedisDownError as error:
            raise StoreError from error


def _claim(key: str, stamp: str) -> str:
    return f"watershed:cache:claim:{stamp}:{key}"
