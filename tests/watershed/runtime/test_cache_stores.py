"""Both stores, held to the same promises."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis

from watershed.runtime import cache
from watershed.runtime.cache import file_store
from watershed.runtime.cache.answers import current_store
from watershed.runtime.cache.store import Miss

BUDGET = 200_000
ANSWER = bytes(range(256)) * 20


@pytest.fixture(params=["file", "redis"])
def store(request, settings, tmp_path):
    settings.WATERSHED_HOME = tmp_path
    settings.WATERSHED_CACHE_BYTES = BUDGET
    if request.param == "redis":
        settings.REDIS_URL = request.getfixturevalue("redis_url")
    return current_store()


def ask(address, stamp="1", answer=ANSWER, network="net"):
    """Return whether the answer came from the cache."""
    computed = []
    found = cache.fetch(
        cache.Question(network, address), stamp, lambda: computed.append(1) or answer
    )
    assert found == answer
    return not computed


def test_an_answer_is_served_only_under_its_own_stamp(store):
    assert [ask("/a"), ask("/a")] == [False, True]
    assert [ask("/a", "2", b"new"), ask("/a", "2", b"new")] == [False, True]
    assert not ask("/a", "2", b"another's", network="other")


def test_random_use_stays_right_and_within_the_budget(store):
    rng = random.Random(1)
    hits = 0
    for _ in range(1500):
        key, stamp = int(rng.paretovariate(0.3)), rng.choices("12", [20, 1])[0]
        hits += ask(f"/{key}", stamp, f"{key}:{stamp}".encode() * (key * 977 % 1500))
        assert store.size() <= BUDGET
    assert hits > 500
    held = [(key, store.get(key, stamp)) for key in store.most_asked("", 10**6) for stamp in "12"]
    assert BUDGET / 2 < sum(len(a) for _, a in held if isinstance(a, bytes)) <= store.size()


def test_what_is_asked_often_outlives_a_sweep_of_ten_times_the_cache(store):
    for _ in range(30):
        ask("/popular")
    for number in range(10 * BUDGET // len(ANSWER)):
        ask(f"/once/{number}")
    assert ask("/popular")
    assert not ask("/once/0")


def test_a_cache_full_of_past_favourites_takes_new_ones(store):
    for number in range(BUDGET // len(ANSWER)):
        for _ in range(20):
            ask(f"/old/{number}")
    for _ in range(5):
        hits = [ask(f"/new/{number}") for number in range(10)]
    assert all(hits)


def test_one_huge_answer_does_not_empty_the_cache(store):
    ask("/small")
    assert [ask("/huge", answer=bytes(BUDGET - 1000)) for _ in range(2)] == [False, False]
    assert ask("/small")


def test_the_most_asked_are_listed_for_one_network_across_versions(store):
    for address, times in (("/b", 3), ("/a", 9), ("/c", 1)):
        for _ in range(times):
            ask(address)
    ask("/a", "2")
    for _ in range(20):
        ask("/z", network="net2")
    assert [cache.Question.from_key(k).address for k in store.most_asked("net\n", 2)] == [
        "/a",
        "/b",
    ]


def test_a_crowd_computes_once(store):
    computations = []
    start = threading.Barrier(12)

    def compute():
        computations.append(1)
        time.sleep(0.2)
        return ANSWER

    def one(_):
        start.wait()
        return cache.fetch(cache.Question("net", "/a"), "1", compute)

    with ThreadPoolExecutor(12) as pool:
        assert set(pool.map(one, range(12))) == {ANSWER}
    assert len(computations) == 1


def test_a_failed_computation_leaves_nobody_waiting(store):
    question = cache.Question("net", "/a")
    with pytest.raises(ZeroDivisionError):
        cache.fetch(question, "1", lambda: 1 / 0)
    assert store.get(question.key, "1") is Miss.CLAIMED


def test_the_claim_of_a_caller_who_died_runs_out(tmp_path, monkeypatch):
    store = file_store.FileStore(tmp_path / "cache", BUDGET)
    assert [store.get("a", "1"), store.get("a", "1")] == [Miss.CLAIMED, Miss.BUSY]
    later = time.time() + 11
    monkeypatch.setattr(file_store.time, "time", lambda: later)
    assert store.get("a", "1") is Miss.CLAIMED


def test_a_damaged_file_costs_no_answer_and_is_replaced(settings, tmp_path):
    settings.WATERSHED_HOME = tmp_path
    (tmp_path / "cache.sqlite3").write_bytes(b"not a database" * 100)
    assert [ask("/a"), ask("/a")] == [False, False]
    cache.forget_local_answers()
    assert [ask("/a"), ask("/a")] == [False, True]


@pytest.mark.parametrize("policy", ["allkeys-lru", "noeviction"])
def test_a_small_redis_keeps_the_brokers_messages_and_takes_more(settings, redis_url, policy):
    settings.REDIS_URL = redis_url
    client = redis.Redis.from_url(redis_url)
    client.config_set("maxmemory", "8mb", "maxmemory-policy", policy)
    client.lpush("celery", "first")
    for number in range(300):
        ask(f"/{number}", answer=bytes(100_000))
    client.lpush("celery", "second")
    assert client.lrange("celery", 0, -1) == [b"second", b"first"]
    assert client.info("stats")["evicted_keys"] == 0
    assert ask("/299", answer=bytes(100_000))


def test_a_restart_of_redis_between_requests_costs_one_miss(settings, redis_server):
    settings.REDIS_URL = redis_server.url
    ask("/a")
    redis_server.restart()
    assert [ask("/a"), ask("/a")] == [False, True]
