"""The whole service under a skewed load on loopback, re-indexing all the while."""

import hashlib
import http.client
import json
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import pyarrow.parquet as pq

from benchmarks.harness import data_folder, summarise
from benchmarks.memory import family, memory_gib
from watershed.serving.stack.local import Stack

REQUESTS = 50_000
CLIENTS = 4
TIME_LIMIT_SECONDS = 1200
MEMORY_SAMPLES = 10
ZIPF_EXPONENT = 1.0
EXPECTED = """
import hashlib, json
from watershed.queries.delineation import watershed_geojson
from watershed.queries.reaches import every_reach
from watershed.queries.snapshot import open_network
net = open_network("gan")
ids = [reach.reach_id for page in every_reach(net) for reach in page]
print(json.dumps({at: hashlib.sha1(watershed_geojson(net, at)).hexdigest() for at in ids}))
"""


def measure(requests: int = REQUESTS) -> dict[str, Any]:
    return {cache: _run(cache, requests) for cache in ("on", "off")}


def _run(cache: str, requests: int) -> dict[str, Any]:
    path = data_folder() / "gan" / "catchments.parquet"
    with TemporaryDirectory(prefix="watershed-benchmark-") as name:
        Path(name).chmod(0o755)
        with Stack(Path(name), workers=1, beat=False, env={"WATERSHED_CACHE": cache}) as stack:
            stack.run("load", "gan", path)
            stack.run("verify", "gan", "--sample", "20")
            expected = json.loads(stack.run("shell", "-v0", "-c", EXPECTED))
            stack.run(
                "createsuperuser", "--noinput", "--username", "bench", "--email", "a@b.invalid"
            )
            token = stack.run("drf_create_token", "bench").split()[2]
            return _drive(stack, token, _choose(path, requests), expected)


def _choose(path: Path, requests: int) -> list[str]:
    """Draw reaches by Zipf's law, with large rivers more likely to be among the popular."""
    table, rng = pq.read_table(path, columns=["id", "upcells"]), np.random.default_rng(1)
    popularity = np.sqrt(table["upcells"].to_numpy()) / rng.exponential(size=len(table))
    ranked = table["id"].to_numpy()[np.argsort(-popularity)]
    weights = 1 / np.arange(1, len(ranked) + 1) ** ZIPF_EXPONENT
    return rng.choice(ranked, requests, p=weights / weights.sum()).astype(str).tolist()


def _drive(
    stack: Stack, token: str, reach_ids: list[str], expected: dict[str, str]
) -> dict[str, Any]:
    address = urlsplit(stack.url).netloc
    deadline = time.monotonic() + TIME_LIMIT_SECONDS
    finished = threading.Event()

    def ask(share: list[str]) -> list[tuple[float, bool, bool, bool]]:
        client, outcomes = http.client.HTTPConnection(address, timeout=60), []
        for reach_id in share:
            if time.monotonic() > deadline:
                sys.exit("The load ran past its time limit.")
            started = time.perf_counter()
            client.request("GET", f"/api/v1/networks/gan/reaches/{reach_id}/watershed/")
            response = client.getresponse()
            right = hashlib.sha1(response.read()).hexdigest() == expected[reach_id]
            hit = response.headers["X-Cache"] == "HIT"
            outcomes.append((time.perf_counter() - started, response.status == 200, right, hit))
        client.close()
        return outcomes

    with ThreadPoolExecutor(CLIENTS + 1) as pool:
        reindexing = pool.submit(_keep_reindexing, address, token, finished)
        outcomes, memory, seconds = [], [], 0.0
        try:
            for tenth in np.array_split(reach_ids, MEMORY_SAMPLES):
                started = time.perf_counter()
                for share in pool.map(ask, np.array_split(tenth, CLIENTS)):
                    outcomes += share
                seconds += time.perf_counter() - started
                memory.append(1024 * memory_gib(family(stack.web.pid)))
        finally:
            finished.set()
    times, answered, right, hits = np.array(outcomes).T
    return {
        "requests": len(outcomes),
        "errors": int((answered == 0).sum()),
        "wrong": int(((right == 0) & (answered == 1)).sum()),
        "hit_share": hits.mean(),
        "per_second": len(outcomes) / seconds,
        **summarise(times.tolist())._asdict(),
        "reindexes": reindexing.result(),
        "web_mib": memory,
    }


def _keep_reindexing(address: str, token: str, finished: threading.Event) -> int:
    def call(method: str, path: str) -> dict[str, Any]:
        client = http.client.HTTPConnection(address, timeout=60)
        client.request(method, f"/api/v1/{path}", headers={"Authorization": f"Token {token}"})
        body = json.load(client.getresponse())
        client.close()
        return body

    done = 0
    while not finished.is_set():
        job = call("POST", "networks/gan/reindex/")
        while job["status"] in ("queued", "running"):
            if finished.wait(0.5):
                return done
            job = call("GET", f"jobs/{job['id']}/")
        if job["status"] != "succeeded":
            raise RuntimeError(f"a re-index failed: {job['error']}")
        done += 1
    return done
